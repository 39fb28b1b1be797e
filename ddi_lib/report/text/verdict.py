"""The diagnostics gathered into a verdict per check."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.shown import Shown, method_name
from ddi_lib.report.text import numbers
from ddi_lib.report.text.words import capitalised, with_labels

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
_TOLD_BY_MEASURES = ("protective", "undefined", "unstable")
_ORDER = {"warning": 0, "note": 1}
_MOST_PASSES = 3


def _extreme(rows: list[Any], choose: Callable[[list[float]], float], sentence: str) -> str:
    """Of the values that are not masked."""
    values = [row.value for row in rows if pd.notna(row.value)]
    aside = "" if len(values) == len(rows) else ", masked arms aside"
    return f" {sentence.format(choose(values))}{aside}." if values else ""


_ON_PASSING: dict[str, Callable[[list[Any]], str]] = {
    "balance": lambda rows: (
        f"{method_name(rows[-1].method, rows[-1].model)}: {rows[-1].message}"
        + _extreme(rows[-1:], max, "The largest is {:.2f}")
    ),
    "effective_sample_size": lambda rows: (
        "It is ample in every arm, by every method with weights."
        + _extreme(rows, min, "The least is {:,.0f}")
    ),
    "largest_weight": lambda rows: (
        "No entry dominates its arm." + _extreme(rows, max, "The largest share of its weight is {:.1%}")
    ),
    "specification_test": lambda rows: (
        "EL and mELCB agree where they were compared. That proves little: both can be wrong alike."
    ),
    "convergence": lambda rows: "Every fit converged.",
    "events": lambda rows: "Every arm with entries has enough events.",
}


@dataclass(frozen=True)
class Verdict:
    check: str
    result: str  # pass, note, warning or not assessed
    messages: list[str]


def distinct_messages(findings: pd.DataFrame, shown: Shown | None = None) -> list[str]:
    """Each message once, after the methods and outcomes that it is about. `shown` gives it the labels."""
    return _messages(findings.itertuples(), shown)


def _messages(rows: Iterable[Any], shown: Shown | None) -> list[str]:
    subjects: dict[str, tuple[dict[str, None], dict[str, None]]] = {}
    for row in rows:
        # A warning about the data says itself whether it counts records, patients or entries.
        count = f"{'Number affected' if row.check == 'data' else 'Entries'}: {numbers.count(row.count)}."
        message = row.message if row.count in ("", "0") else f"{row.message.removesuffix('.')}. {count}"
        outcomes, methods = subjects.setdefault(message, ({}, {}))
        if row.outcome and f"'{row.outcome}'" not in row.message:
            outcomes[shown.name(row.outcome) if shown else row.outcome] = None
        if row.method or row.model:
            methods[method_name(row.method, row.model) if row.method else row.model] = None
    result = []
    for message, groups in subjects.items():
        about = "; ".join(", ".join(names) for names in groups if names)
        result.append(f"{about}{': ' * bool(about)}{with_labels(message, shown) if shown else message}")
    return result


def verdicts(findings: pd.DataFrame, shown: Shown, with_outcomes: bool) -> list[Verdict]:
    """Warnings come first."""
    required = _DESIGN_CHECKS | (_OUTCOME_CHECKS if with_outcomes else {})
    titles = {check: title for title, checks in (required | _OPTIONAL_CHECKS).items() for check in checks}
    by_title: dict[str, list[Any]] = {title: [] for title in required | _OPTIONAL_CHECKS}
    for row in findings.itertuples():
        by_title.setdefault(titles.get(row.check) or capitalised(row.check.replace("_", " ")), []).append(row)
    result = []
    for title, rows in by_title.items():
        failed, passed = ([row for row in rows if row.level == level] for level in ("warning", "pass"))
        if failed:
            result.append(Verdict(title, "warning", _messages(failed, shown)))
        elif noted := [row for row in rows if _is_in_verdict(row)]:
            result.append(Verdict(title, "note", _messages(noted, shown)))
        elif passed:
            result.append(Verdict(title, "pass", _passes(passed, shown)))
        elif title in required:
            result.append(Verdict(title, "not assessed", ["This study has nothing to judge it on."]))
    return sorted(result, key=lambda verdict: _ORDER.get(verdict.result, len(_ORDER)))


def _is_in_verdict(finding: Any) -> bool:
    """Of the notes, one on power is, and one of few events, so that the verdict never calls them enough."""
    return finding.level == "note" and finding.check in ("few_events", "detectable")


def notes(findings: pd.DataFrame, shown: Shown) -> list[str]:
    """Those that neither the verdict nor the table of measures has."""
    rows = (row for row in findings.itertuples() if row.level == "note" and not _is_in_verdict(row))
    return _messages((row for row in rows if row.check not in _TOLD_BY_MEASURES), shown)


def _passes(rows: list[Any], shown: Shown) -> list[str]:
    check = rows[0].check
    if summarise := _ON_PASSING.get(check):
        return [with_labels(summarise([row for row in rows if row.check == check]), shown)]
    if check in ("overlap", "failed_replicates"):
        return list(dict.fromkeys(row.message for row in rows))
    messages = _messages(rows, shown)
    more = len(messages) - _MOST_PASSES
    return messages if more < 2 else [*messages[:_MOST_PASSES], f"{more} more passes are in diagnostics.csv."]
