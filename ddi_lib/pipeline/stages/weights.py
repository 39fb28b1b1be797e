"""Find the weights of every method."""

import pyarrow.parquet as pq

from ddi_lib.cohort.columns import PATIENT
from ddi_lib.config.formulas import declared_categories
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.estimation.steps.blind import balance_columns, find_weights
from ddi_lib.estimation.steps.choose_methods import weights_table
from ddi_lib.pipeline.cohort_files import Lineage
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.estimation import WeightsSettings


def run(settings: WeightsSettings, job: Job) -> None:
    lineage, path = Lineage.load(job.input("lineage")), job.input("entries")
    analysis, listed = settings.weighting.with_terms(lineage.formula), settings.covariates
    with path.open("rb") as file:
        times = ["index_time"] if "index_time" in pq.read_schema(file).names else []
    is_auto = analysis.balance == "auto"
    frame = lineage.read(
        path, [*([*analysis.adjusted_for, *listed] if is_auto else analysis.balance), *times]
    )
    sample, keys = lineage.sample(frame), frame[[PATIENT, *times]].rename(columns={PATIENT: "patient_id"})
    if is_auto:
        columns = balance_columns(frame, analysis, listed)[0]
    else:  # the other covariates would only take up memory
        columns = Covariates.fill(frame, analysis.balance).balance_columns(
            declared_categories(analysis.formulas)
        )
    del frame
    estimator, weighted = find_weights(
        sample, {model.name: model for model in job.load_all("models")}, columns, analysis
    )
    job.save("methods", estimator.methods)
    job.save("weighted", weighted)
    keys.join(weights_table(sample, weighted.weights)).to_parquet(job.outputs["weights"], index=False)
