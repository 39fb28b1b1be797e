"""The arm means in the sample itself, with any outcome models and sandwich."""

from dataclasses import replace

from ddi_lib.cohort.columns import competing_column, time_column
from ddi_lib.config.durations import DAY, seconds
from ddi_lib.config.measurements import Outcome
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.steps.read_frame import TimeToEvent, outcome_columns, read_outcome
from ddi_lib.estimation.steps.unblind import columns_to_observe, observe
from ddi_lib.pipeline.frames import read_columns, read_entries, sample_of
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.settings.estimation import MeansSettings


def run(settings: MeansSettings, job: Job) -> None:
    analysis = settings.observation
    lineage = Lineage.load(job.input("lineage"))
    estimands = [_estimand(name, outcome) for name, outcome in settings.outcomes.items()]
    columns = [column for estimand in estimands for column in outcome_columns(estimand)]
    measured = read_columns(job.input("outcomes"), columns)
    covariates = columns_to_observe(estimands, analysis, settings.modelled)
    frame = read_entries(job.input("entries"), lineage, covariates)
    sample = sample_of(frame, lineage)
    outcomes = [read_outcome(measured, estimand, sample) for estimand in estimands]
    propensity = {model.name: model for model in job.load_all("models")}
    blind = Estimator(sample, propensity, job.load("methods"), outcomes)
    estimator, observed = observe(blind, frame, analysis, settings.modelled)
    # The propensity models are large, and have files of their own.
    other_models = {name: model for name, model in estimator.models.items() if name not in propensity}
    job.save("estimator", replace(estimator, models=other_models))
    job.save("observed", observed)


def _estimand(name: str, outcome: Outcome) -> str | TimeToEvent:
    """Describe an outcome as the API would be given it."""
    follow_up = outcome.follow_up
    if follow_up is None:
        return name
    horizon = follow_up.horizon or 0
    if outcome.window:
        start, end = outcome.window
        horizon = (seconds(end) - seconds(start)) / DAY
    return TimeToEvent(
        name,
        time_column(name),
        horizon,
        competing_column(name),
        follow_up.measure,
        censoring_model=follow_up.censoring_model,
        recurrent=outcome.count is not None,
    )
