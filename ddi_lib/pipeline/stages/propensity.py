"""Fit one propensity model."""

from ddi_lib.config.formulas import variables
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.estimation.models.fitting import fit_propensity
from ddi_lib.pipeline.frames import read_entries, sample_of
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.settings.estimation import PropensitySettings


def run(settings: PropensitySettings, job: Job) -> None:
    lineage = Lineage.load(job.input("lineage"))
    model = settings.model
    formula = lineage.formula(settings.name, model.formula)
    names = variables([formula])
    frame = read_entries(job.input("entries"), lineage, names)
    sample = sample_of(frame, lineage)
    covariates = Covariates.fill(frame, names)
    del frame  # The fit needs the memory.
    job.save("model", fit_propensity(settings.name, formula, model.kind, covariates, sample, model.penalty))
