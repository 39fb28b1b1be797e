import os
from pathlib import Path

# The tests run side by side, and threads on top of that only slow them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# The workflow tests start hundreds of processes, which should not each compile the package.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import HealthCheck, settings

from tests.raised_checks import RaisedChecks

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=12,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--every-check", action="store_true", help="Fail if some check is raised by no test.")


def pytest_configure(config):
    if config.getoption("every_check") and not config.getoption("keyword"):
        config.pluginmanager.register(RaisedChecks())


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the public data and their right answers are not in ../shared")
    return folder
