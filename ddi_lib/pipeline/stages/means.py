"""The arm means in the sample itself, with any outcome models and sandwich."""

from dataclasses import replace

from ddi_lib.cohort.columns import competing_column, time_column
from ddi_lib.config.durations import DAY, seconds
from ddi_lib.config.measurements import Outcome
from ddi_lib.estimation.effects.estimator import Estimator
from ddi_lib.estimation.steps.read_frame import TimeToEvent, outcome_columns, read_outcome
from ddi_lib.estimation.steps.unblind import columns_to_observe, observe
from ddi_lib.pipeline.cohort_files import Lineage
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.estimation import MeansSettings


def run(settings: MeansSettings, job: Job) -> None:
    analysis, lineage = settings.observation, Lineage.load(job.input("lineage"))
    wanted = [_estimand(name, outcome) for name, outcome in settings.outcomes.items()]
    measured = replace(lineage, unreadable={}).read(
        job.input("outcomes"), [c for o in wanted for c in outcome_columns(o)]
    )
    frame = lineage.read(job.input("entries"), columns_to_observe(wanted, analysis, settings.modelled))
    sample = lineage.sample(frame)
    outcomes = [read_outcome(measured, outcome, sample) for outcome in wanted]
    propensity = {model.name: model for model in job.load_all("models")}
    estimator, observed = observe(
        Estimator(sample, propensity, job.load("methods"), outcomes), frame, analysis, settings.modelled
    )
    # The propensity models are large, and have files of their own.
    job.save(
        "estimator",
        replace(estimator, models={k: m for k, m in estimator.models.items() if k not in propensity}),
    )
    job.save("observed", observed)


def _estimand(name: str, outcome: Outcome) -> str | TimeToEvent:
    if (follow_up := outcome.follow_up) is None:
        return name
    horizon = (
        (seconds(outcome.window[1]) - seconds(outcome.window[0])) / DAY
        if outcome.window
        else follow_up.horizon
    )
    return TimeToEvent(
        name,
        time_column(name),
        horizon or 0,
        competing_column(name),
        follow_up.measure,
        censoring_model=follow_up.censoring_model,
    )
