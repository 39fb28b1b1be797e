"""Fit one propensity model."""

from ddi_lib.config.formulas import variables
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.estimation.models.fitting import fit_propensity
from ddi_lib.pipeline.cohort_files import Lineage
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.estimation import PropensitySettings


def run(settings: PropensitySettings, job: Job) -> None:
    lineage, name, kind = Lineage.load(job.input("lineage")), settings.name, settings.model.kind
    formula = lineage.formula(name, settings.model.formula)
    names = variables([formula])
    frame = lineage.read(job.input("entries"), names)
    sample, covariates = lineage.sample(frame), Covariates.fill(frame, names)
    del frame
    job.save("model", fit_propensity(name, formula, kind, covariates, sample, settings.model.penalty))
