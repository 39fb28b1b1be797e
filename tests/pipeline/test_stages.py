"""A stage is a plain function of its typed settings."""

from importlib import import_module
from types import NoneType
from typing import get_type_hints

from ddi_lib.config.validation import Section
from ddi_lib.pipeline.outputs import OUTPUTS
from tests.support.in_process import plan_of
from tests.support.workflow import DEMO, ROOT, command


def settings_model(stage):
    return get_type_hints(import_module(f"ddi_lib.pipeline.stages.{stage}").run)["settings"]


def test_every_stage_declares_a_settings_model():
    stages = {path.stem for path in (ROOT / "ddi_lib/pipeline/stages").glob("[a-z]*.py")}
    assert stages == OUTPUTS.keys()
    assert all(issubclass(settings_model(stage), Section | NoneType) for stage in stages)


def test_settings_reach_their_stage_whole():
    for config in (DEMO, ROOT / "config/simulation.yaml"):
        for step in plan_of(config).steps.values():
            assert (step.settings == "") == (settings_model(step.stage) is NoneType)
            if not step.settings:
                continue
            received = settings_model(step.stage).model_validate_json(step.settings)
            assert received.model_dump_json(exclude_defaults=True) == step.settings


def test_a_bootstrap_shard_imports_no_pandas():
    script = "import sys, ddi_lib.pipeline.stages.bootstrap; print('pandas' in sys.modules)"
    assert command("-c", script, folder=ROOT).output.split() == ["False"]


def test_planning_imports_no_numerical_library():
    script = (
        "import sys, ddi_lib.pipeline.planner; print(*{'matplotlib', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert command("-c", script, folder=ROOT).output.split() == []
