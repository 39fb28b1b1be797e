"""Add steps to a plan, and name the files that pass between them."""

from collections.abc import Iterable, Mapping

from ddi_lib.config.validation import Section
from ddi_lib.pipeline.fingerprints import code_fingerprint
from ddi_lib.pipeline.outputs import LOGS, OUTPUTS
from ddi_lib.pipeline.plan import Plan, Step

Inputs = Mapping[str, list[str]]


def as_json(settings: Section) -> str:
    """Without its defaults, so that writing one out changes nothing."""
    return settings.model_dump_json(exclude_defaults=True)


def new_step(
    plan: Plan,
    stage: str,
    wildcards: dict[str, str],
    settings: Section | None,
    inputs: Inputs,
    megabytes: float = 0,
) -> Step:
    places = wildcards | {"work": plan.work, "results": plan.results}
    return Step(
        stage,
        wildcards,
        "" if settings is None else as_json(settings),
        code_fingerprint(stage),
        {name: paths for name, paths in inputs.items() if paths},
        {name: pattern.format_map(places) for name, pattern in OUTPUTS[stage].items()},
        LOGS[stage].format_map(places),
        megabytes,
    )


def add_step(
    plan: Plan,
    stage: str,
    wildcards: dict[str, str],
    settings: Section | None,
    inputs: Inputs,
    megabytes: float = 0,
) -> Step:
    step = new_step(plan, stage, wildcards, settings, inputs, megabytes)
    return plan.steps.setdefault(step.name, step)


def each(steps: Iterable[Step], output: str) -> list[str]:
    return [step.outputs[output] for step in steps]


def outputs_of(step: Step, *names: str) -> dict[str, list[str]]:
    return {name: [step.outputs[name]] for name in names}
