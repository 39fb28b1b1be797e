"""What the checks of an outcome's window have in common."""

from ddi_lib.checks.finding import Finding


class WindowFinding(Finding):
    """Its count is of entries, in its arm or else in the cohort."""

    topic = "Observed time"
