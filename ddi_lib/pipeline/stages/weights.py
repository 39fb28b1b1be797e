"""Find the weights of every method."""

import pyarrow.parquet as pq

from ddi_lib.cohort.columns import PATIENT
from ddi_lib.config.formulas import declared_categories
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.estimation.steps.blind import balance_columns, find_weights
from ddi_lib.estimation.steps.choose_methods import weights_table
from ddi_lib.pipeline.frames import read_entries, sample_of
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.settings.estimation import WeightsSettings


def run(settings: WeightsSettings, job: Job) -> None:
    lineage = Lineage.load(job.input("lineage"))
    path = job.input("entries")
    analysis = settings.weighting.with_terms(lineage.formula)
    with path.open("rb") as file:
        times = ["index_time"] if "index_time" in pq.read_schema(file).names else []
    if analysis.balance == "auto":
        frame = read_entries(path, lineage, [*analysis.adjusted_for, *settings.covariates, *times])
        sample = sample_of(frame, lineage)
        columns, _ = balance_columns(frame, analysis, settings.covariates)
    else:  # The other covariates would only take up memory.
        frame = read_entries(path, lineage, [*analysis.balance, *times])
        sample = sample_of(frame, lineage)
        balanced = Covariates.fill(frame, analysis.balance)
        columns = balanced.balance_columns(declared_categories(analysis.formulas))
        del balanced
    keys = frame[[PATIENT, *times]].rename(columns={PATIENT: "patient_id"})
    del frame

    models = {model.name: model for model in job.load_all("models")}
    estimator, weighted = find_weights(sample, models, columns, analysis)
    job.save("methods", estimator.methods)
    job.save("weighted", weighted)
    keys.join(weights_table(sample, weighted.weights)).to_parquet(job.outputs["weights"], index=False)
