"""The diagnostics gathered into a verdict per check."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown, method_name
from ddi_lib.report.text import numbers
from ddi_lib.report.text.words import capitalised, joined, with_labels

# A check that is listed nowhere here is a heading of its own.
_DESIGN_CHECKS = {
    "Balance": ["balance", "auto_balance"],
    "Effective sample size": ["effective_sample_size"],
    "Largest weights": ["largest_weight"],
    "Overlap": ["overlap", "separation", "empty_arm"],
    "Convergence": ["convergence", "constraints", "not_converged", "infeasible", "relaxed", "outlier"],
}
_OUTCOME_CHECKS = {"Events per arm": ["events", "few_events", "undefined"]}
_OPTIONAL_CHECKS = {
    "Resampling": ["failed_replicates", "unstable", "influential_replicates"],
    "Intervals": ["sandwich", "no_interval", "few_events_normal"],
    "Censoring": ["dependent_censoring", "censoring_weights"],
    "Specification test": ["specification_test"],
    "Negative controls": ["negative_control", "calibration"],
    "Propensity models": ["boosted", "many_columns"],
    "Power": ["detectable"],
    "Missing values": ["missing"],
    "Data and design": ["data", "design", "formula", "outcome_coding"],
}
_IN_TABLE_OF_MEASURES = ("protective", "undefined", "unstable")
_ORDER = {"warning": 0, "note": 1}
_MOST_PASSES = 3
_ON_PASSING = {
    "specification_test": (
        "EL and mELCB agree where they were compared. That proves little: both can be wrong alike."
    ),
    "convergence": "Every fit converged.",
    "events": "Every arm with entries has enough events.",
}


def _extreme(rows: list[Any], choose: Callable[[list[float]], float], sentence: str) -> str:
    """Fill the sentence with the least or the largest of the values that are not masked."""
    values = [row.value for row in rows if pd.notna(row.value)]
    aside = "" if len(values) == len(rows) else ", masked arms aside"
    return f" {sentence.format(choose(values))}{aside}." if values else ""


def _summary_of_passes(check: str, rows: list[Any]) -> str | None:
    """Return one message for all the passes of a check, or None if the check has no such summary."""
    if check == "balance":
        last = rows[-1]
        largest = _extreme([last], max, "The largest is {:.2f}")
        return f"{method_name(last.method, last.model)}: {last.message}{largest}"
    if check == "effective_sample_size":
        least = _extreme(rows, min, "The least is {:,.0f}")
        return f"It is ample in every arm, by every method with weights.{least}"
    if check == "largest_weight":
        return "No entry dominates its arm." + _extreme(
            rows, max, "The largest share of its weight is {:.1%}"
        )
    return _ON_PASSING.get(check)


@dataclass(frozen=True)
class Verdict:
    check: str
    result: str  # pass, note, warning or not assessed
    messages: list[str]


def failed_checks(results: Published) -> list[str]:
    findings = results.tables["diagnostics"]
    return list(findings["check"][findings["level"] == "warning"].unique())


def distinct_messages(rows: Iterable[Any], shown: Shown) -> list[str]:
    """Return each of the findings' messages once, after the outcomes and methods that it is about."""
    by_message: dict[str, list[Any]] = {}
    for row in rows:
        message = row.message
        if row.count not in ("", "0"):
            # A warning about the data says itself whether it counts records, patients or entries.
            counted = "Number affected" if row.check == "data" else "Entries"
            message = f"{message.removesuffix('.')}. {counted}: {numbers.count(row.count)}."
        by_message.setdefault(message, []).append(row)
    return [
        joined(": ", _subjects(group, shown), with_labels(text, shown)) for text, group in by_message.items()
    ]


def _subjects(rows: list[Any], shown: Shown) -> str:
    """List the findings' outcomes, less those that the message names itself, and then their methods."""
    outcomes = [shown.name(row.outcome) for row in rows if f"'{row.outcome}'" not in row.message]
    methods = [method_name(row.method, row.model) if row.method else row.model for row in rows]
    return joined("; ", joined(", ", *dict.fromkeys(outcomes)), joined(", ", *dict.fromkeys(methods)))


def verdicts(findings: pd.DataFrame, shown: Shown, with_outcomes: bool) -> list[Verdict]:
    """Gather the findings under the titles of their checks, with the warnings first."""
    required = _DESIGN_CHECKS | (_OUTCOME_CHECKS if with_outcomes else {})
    titles = {check: title for title, checks in (required | _OPTIONAL_CHECKS).items() for check in checks}
    by_title: dict[str, list[Any]] = {title: [] for title in required | _OPTIONAL_CHECKS}
    for row in findings.itertuples():
        title = titles.get(row.check) or capitalised(row.check.replace("_", " "))
        by_title.setdefault(title, []).append(row)
    result = []
    for title, rows in by_title.items():
        if failed := [row for row in rows if row.level == "warning"]:
            result.append(Verdict(title, "warning", distinct_messages(failed, shown)))
        elif noted := [row for row in rows if _is_in_verdict(row)]:
            result.append(Verdict(title, "note", distinct_messages(noted, shown)))
        elif passed := [row for row in rows if row.level == "pass"]:
            result.append(Verdict(title, "pass", _passes(passed, shown)))
        elif title in required:
            result.append(Verdict(title, "not assessed", ["This study has nothing to judge it on."]))
    return sorted(result, key=lambda verdict: _ORDER.get(verdict.result, len(_ORDER)))


def _is_in_verdict(finding: Any) -> bool:
    """Admit the notes on power and on few events, so that the verdict never calls few events enough."""
    return finding.level == "note" and finding.check in ("few_events", "detectable")


def notes(findings: pd.DataFrame, shown: Shown) -> list[str]:
    """Return the notes that neither the verdict nor the table of measures has."""
    rows = (row for row in findings.itertuples() if row.level == "note" and not _is_in_verdict(row))
    return distinct_messages((row for row in rows if row.check not in _IN_TABLE_OF_MEASURES), shown)


def _passes(rows: list[Any], shown: Shown) -> list[str]:
    check = rows[0].check
    if summary := _summary_of_passes(check, [row for row in rows if row.check == check]):
        return [with_labels(summary, shown)]
    if check in ("overlap", "failed_replicates"):
        return list(dict.fromkeys(row.message for row in rows))
    messages = distinct_messages(rows, shown)
    more = len(messages) - _MOST_PASSES
    return messages if more < 2 else [*messages[:_MOST_PASSES], f"{more} more passes are in diagnostics.csv."]
