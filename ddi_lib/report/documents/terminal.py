"""What the terminal shows at the end of a run."""

from collections import Counter
from collections.abc import Mapping
from itertools import chain
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import SYNTHETIC_NOTICE, Shown, method_name
from ddi_lib.report.documents.summary import FAILED, count_signals
from ddi_lib.report.text import numbers
from ddi_lib.report.text.verdict import distinct_messages, failed_checks
from ddi_lib.report.text.words import joined

_MOST_STUDIES = 8
_MOST_WARNINGS = 5


def _heading(published: Published) -> str:
    return f"\n{published.shown.study}" + (f" ({SYNTHETIC_NOTICE})" if published.shown.synthetic else "")


def _warnings(findings: pd.DataFrame, shown: Shown) -> list[str]:
    messages = distinct_messages(findings[findings["level"] == "warning"].itertuples(), shown)
    lines = [f"  Warning: {message}" for message in messages[:_MOST_WARNINGS]]
    if len(messages) > _MOST_WARNINGS:
        lines.append(f"  {len(messages) - _MOST_WARNINGS} more warnings are in the report.")
    return lines


def design_words(design: Published, folder: str) -> str:
    """Return the lines that end a blind run of a study: its arms, its warnings and its report's path."""
    arms = [
        f"  {design.shown.numbered_arm(row.arm)}: {numbers.count(row.entries)} entries"
        for row in design.tables["arms"].itertuples()
    ]
    path = f"  Report: {folder}/{design.shown.study}/diagnostics.html"
    warnings = _warnings(design.tables["design_diagnostics"], design.shown)
    return "\n".join([_heading(design), *arms, *warnings, path])


def closing_words(
    finished: Mapping[str, Published], headlines: pd.DataFrame, folder: str, pages: bool
) -> str:
    """Return the lines that end a run. `pages` says whether it went on from the tables to the pages."""
    if headlines["study"].nunique() > _MOST_STUDIES:
        lines = _batch(finished, headlines[headlines["is_primary"]])
    else:
        lines = []
        for name, rows in headlines.groupby("study", sort=False):
            if name not in finished:
                lines.append(f"\n{name}\n  It failed, and has no results.")
                continue
            lines += _study(finished[name], rows)
            if pages and rows["has_page"].any():
                lines.append(f"  Report: {folder}/{name}/report.html")
    lines.append(f"\nAll studies: {folder}/{'index.html' if pages else 'summary.csv'}")
    if pages and not headlines["has_page"][headlines["status"] != FAILED].all():
        lines.append("For a study's report: ddi report CONFIG STUDY")
    return "\n".join(lines).replace("\u2212", "-")


def _study(results: Published, rows: pd.DataFrame) -> list[str]:
    rows = rows[rows["outcome"].isin(results.featured_outcomes)]
    rows = rows[rows["is_primary"] | rows["estimate"].notna()]
    estimates = [f"  {_result(row)}" for row in rows.itertuples()]
    return [_heading(results), *estimates, *_warnings(results.tables["diagnostics"], results.shown)]


def _result(row: Any) -> str:
    q_value = f", q {numbers.thousandths(row.q_value)}" if pd.notna(row.q_value) else ""
    about = joined(", ", row.outcome_name, row.against, row.title)
    return f"{about}, by {method_name(row.method)}: {row.text}{q_value}"


def _batch(finished: Mapping[str, Published], rows: pd.DataFrame) -> list[str]:
    """Sum up many studies from their primary headlines."""
    checks = {name: failed_checks(results) for name, results in finished.items()}
    has_failed = rows["status"] == FAILED
    lacks_estimate = rows["estimate"].isna() & ~has_failed
    # A count of None is not mentioned.
    counts = {
        "with a q-value under 0.05": count_signals(rows),
        "with warnings": sum(map(bool, checks.values())),
        "with an outcome that has no estimate": rows["study"][lacks_estimate].nunique() or None,
        "failed": rows["study"][has_failed].nunique() or None,
    }
    notice = f" ({SYNTHETIC_NOTICE})" if rows["synthetic"].any() else ""
    listed = ", ".join(f"{count:,} {words}" for words, count in counts.items() if count is not None)
    lines = [f"\n{rows['study'].nunique():,} studies{notice}: {listed}."]
    heading = "\nThe strongest signals:"
    candidates = rows[rows["is_signal"]]
    if candidates.empty:
        heading = "\nThe smallest p-values, of which none is a signal:"
        candidates = rows[rows["is_trusted"] & ~rows["negative_control"] & (rows["sensitivity"] == "")]
    strongest = candidates.nsmallest(_MOST_STUDIES, "p_value")
    if len(strongest):
        lines.append(heading)
    for row in strongest.itertuples():
        warned = f" (warnings: {', '.join(checks[row.study])})" if checks[row.study] else ""
        lines += [f"  {row.study}{warned}", f"    {_result(row)}"]
    if tally := Counter(chain.from_iterable(checks.values())):
        lines.append("\nWarnings, and the studies that have each:")
        lines += [f"  {count:>5,}  {check.replace('_', ' ')}" for check, count in tally.most_common()]
    return lines
