"""With --every-check, the run fails unless the product raised each check of the catalogue in some test.

Only tests that need no ../shared count, and only what they run in their own process.
"""

import functools
import sys

import pytest

from ddi_lib.checks import catalogue


def is_raising(frame):
    """Say whether this caller is the product's own code, and is not reading a finding back.

    A copy made by `dataclasses.replace` has that module as its caller, so it does not count either.
    """
    module = frame.f_globals.get("__name__", "")
    return module.startswith("ddi_lib.") and module != catalogue.__name__


class RaisedChecks:
    def __init__(self):
        self.raised = set()
        self.counts = False
        self.never_raised = []

    def recording(self, make):
        """Wrap the `__init__` of a check."""

        @functools.wraps(make)
        def record(finding, **fields):
            make(finding, **fields)
            if self.counts and not finding.passed and is_raising(sys._getframe(1)):
                self.raised.add(finding.id)

        return record

    def pytest_sessionstart(self):
        for check in catalogue.CHECKS.values():
            check.__init__ = self.recording(check.__init__)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        self.counts = "shared" not in item.fixturenames

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        self.raised.update(getattr(node, "workeroutput", {}).get("raised_checks", ()))

    def pytest_sessionfinish(self, session):
        if hasattr(session.config, "workeroutput"):
            session.config.workeroutput["raised_checks"] = sorted(self.raised)
            return
        self.never_raised = [check for check in catalogue.CHECKS if check not in self.raised]
        if self.never_raised and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter):
        if self.never_raised:
            terminalreporter.section("checks that no test raised", red=True)
            terminalreporter.line(", ".join(self.never_raised))
