"""The diagnostics gathered into a verdict per check."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from ddi_lib.report.disclosure.shown import method_name

_DESIGN_CHECKS = {
    "Balance": ["balance", "auto_balance"],
    "Effective sample size": ["effective_sample_size"],
    "Largest weights": ["largest_weight"],
    "Overlap": ["overlap", "separation", "empty_arm"],
    "Convergence": ["convergence", "constraints", "not_converged", "infeasible", "relaxed", "outlier"],
}
_OUTCOME_CHECKS = {
    "Failed replicates": ["failed_replicates", "unstable"],
    "Events per arm": ["events", "undefined"],
}
_OPTIONAL_CHECKS = {
    "Specification test": ["specification_test"],
    "Negative controls": ["negative_control"],
    "Standard errors": ["sandwich"],
    "Data and design": ["data", "design", "missing"],
}
_ON_PASSING: dict[str, Callable[[pd.DataFrame], str]] = {
    "balance": lambda rows: f"{rows['message'].iloc[-1]} The largest is {rows['value'].iloc[-1]:.2f}.",
    "effective_sample_size": lambda rows: (
        f"The smallest in any arm, by any method, is {rows['value'].min():.0f}."
    ),
    "largest_weight": lambda rows: f"No entry has more than {rows['value'].max():.1%} of its arm's weight.",
    "convergence": lambda rows: "Every fit converged.",
    "events": lambda rows: "Every arm with entries has enough events.",
}


@dataclass(frozen=True)
class Verdict:
    check: str
    result: str  # pass, warning or not assessed
    messages: list[str]


def distinct_messages(findings: pd.DataFrame) -> list[str]:
    """Each message once, after the methods and outcomes that it is about."""
    subjects: dict[str, dict[str, None]] = {}
    for row in findings.to_dict("records"):
        subject = method_name(row["method"], row["model"]) if row["method"] else row["model"]
        outcome = "" if f"'{row['outcome']}'" in row["message"] else row["outcome"]
        message = row["message"] + (f" Entries: {row['count']}." if row["count"] else "")
        subjects.setdefault(message, {}).update(dict.fromkeys(filter(None, (subject, outcome))))
    return [f"{', '.join(about)}: {message}" if about else message for message, about in subjects.items()]


def verdicts(findings: pd.DataFrame, with_outcomes: bool) -> list[Verdict]:
    result = []
    for title, checks in (
        _DESIGN_CHECKS | (_OUTCOME_CHECKS if with_outcomes else {}) | _OPTIONAL_CHECKS
    ).items():
        rows = findings[findings["check"].isin(checks)]
        failed, passed = rows[rows["level"] == "warning"], rows[rows["level"] == "pass"]
        if len(failed):
            result.append(Verdict(title, "warning", distinct_messages(failed)))
        elif len(passed):
            summarise = _ON_PASSING.get(passed["check"].iloc[0])
            messages = [summarise(passed)] if summarise else list(dict.fromkeys(passed["message"]))
            result.append(
                Verdict(title, "pass", distinct_messages(passed) if title in _OPTIONAL_CHECKS else messages)
            )
        elif title not in _OPTIONAL_CHECKS:
            result.append(Verdict(title, "not assessed", ["This study has nothing to judge it on."]))
    return result
