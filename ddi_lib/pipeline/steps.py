"""Describe a step, and name the files that pass between steps."""

from collections.abc import Iterable, Mapping

from ddi_lib.config.validation import Section
from ddi_lib.pipeline.fingerprints import stage_fingerprint
from ddi_lib.pipeline.outputs import LOGS, OUTPUTS, RECEIPTS
from ddi_lib.pipeline.plan import Plan, Step

Inputs = Mapping[str, list[str]]


def as_json(settings: Section) -> str:
    """Write settings without their defaults, so that spelling one out changes nothing."""
    return settings.model_dump_json(exclude_defaults=True)


def new_step(
    plan: Plan,
    stage: str,
    wildcards: dict[str, str],
    settings: Section | None,
    inputs: Inputs,
    megabytes: float = 0,
) -> Step:
    """Describe a call of a stage, without adding it. The steps that write its inputs must be in the plan."""
    places = wildcards | {"work": plan.work, "results": plan.results}
    return Step(
        stage,
        wildcards,
        settings="" if settings is None else as_json(settings),
        code=stage_fingerprint(stage),
        inputs={name: paths for name, paths in inputs.items() if paths},
        outputs={name: pattern.format_map(places) for name, pattern in OUTPUTS[stage].items()},
        log=LOGS[stage].format_map(places),
        receipt=RECEIPTS[stage].format_map(places),
        input_receipts={path: plan.writers[path].receipt for paths in inputs.values() for path in paths},
        megabytes=megabytes,
    )


def each(steps: Iterable[Step], output: str) -> list[str]:
    """Return one named output of each of these steps."""
    return [step.outputs[output] for step in steps]


def outputs_of(step: Step, *names: str) -> dict[str, list[str]]:
    """Return these outputs of a step as inputs of the same names."""
    return {name: [step.outputs[name]] for name in names}
