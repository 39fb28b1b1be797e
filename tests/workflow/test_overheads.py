"""What keeps a short job, and a short run, from waiting."""

import threading
from types import SimpleNamespace

from snakemake.scheduling.job_scheduler import JobScheduler

from ddi_lib.pipeline.plan import leave_promptly
from tests.support.workflow import ROOT, command


def test_the_jobs_that_build_a_cohort_import_no_slow_library():
    script = (
        "import sys; from ddi_lib.pipeline.stages import cohort, exposure, outcomes; "
        "print(*{'duckdb', 'numpy', 'pandas', 'pyarrow', 'pydantic'} & set(sys.modules))"
    )
    assert command("-c", script, folder=ROOT).output.split() == ["duckdb"]


def test_only_the_schedulers_timer_is_cancelled():
    before = set(threading.enumerate())
    JobScheduler._schedule_reevalutation(SimpleNamespace(_open_jobs=threading.Semaphore()), 60)
    [schedulers] = set(threading.enumerate()) - before
    other = threading.Timer(60, print)
    other.start()
    leave_promptly()
    cancelled = [timer.finished.is_set() for timer in (schedulers, other)]
    other.cancel()
    assert cancelled == [True, False]
