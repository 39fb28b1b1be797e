"""A job's quick exit loses nothing, and hides no failure."""

import pytest

from tests.support.workflow import command

SCRIPT = """
import atexit
from ddi_lib.pipeline.start_up import whole_process

with whole_process():
    atexit.register(print, "cleaned up", end="")
    {}
"""


@pytest.mark.parametrize(("work", "status"), [("pass", 0), ("raise SystemExit(3)", 3), ("1 / 0", 1)])
def test_a_job_keeps_its_status_and_its_libraries_clean_up(tmp_path, work, status):
    run = command("-c", SCRIPT.format(work), folder=tmp_path, check=False)
    assert run.status == status
    assert "cleaned up" in run.output
