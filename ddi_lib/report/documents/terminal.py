"""What the terminal shows at the end of a run."""

from collections import Counter
from collections.abc import Mapping
from itertools import chain
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import SYNTHETIC_NOTICE, method_name
from ddi_lib.report.documents.summary import FAILED, count_signals
from ddi_lib.report.text import numbers
from ddi_lib.report.text.causes import Cause, Gravity, gravity, warnings
from ddi_lib.report.text.words import joined

_MOST_STUDIES = 8
HOW_TO_ACCEPT = "To answer a warning, give the study `accept: {ID: your reason}`. The id ends its line."


def _heading(published: Published) -> str:
    return f"\n{published.shown.study}" + (f" ({SYNTHETIC_NOTICE})" if published.shown.synthetic else "")


def warning_line(cause: Cause) -> str:
    """Return a warning with the id by which the manual and `accept` know it."""
    return f"Warning: {cause.text} [{cause.check.id}]"


def _with_warnings(published: Published, results: list[str]) -> list[str]:
    """Put a study's heading and warnings around the lines of its results. A lack of estimates comes first."""
    found = warnings(published.findings, published.shown)
    first = [warning_line(cause) for cause in found if cause.gravity == Gravity.NO_MAIN_ESTIMATE]
    last = [warning_line(cause) for cause in found if cause.gravity != Gravity.NO_MAIN_ESTIMATE]
    if accepted := dict.fromkeys(finding.id for finding in published.findings if finding.accepted):
        last.append(f"Accepted: {', '.join(accepted)}")
    return [_heading(published), *(f"  {line}" for line in (*first, *results, *last))]


def design_words(design: Published, folder: str) -> str:
    """Return the lines that end a blind run of a study: its arms, its warnings and its report's path."""
    arms = [
        f"{design.shown.numbered_arm(row.arm)}: {numbers.count(row.entries)} entries"
        for row in design.tables["arms"].itertuples()
    ]
    path = f"  Report: {folder}/{design.shown.study}/diagnostics.html"
    return "\n".join([*_with_warnings(design, arms), path])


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
        if _warned_of(*finished.values()):
            lines.append(f"\n{HOW_TO_ACCEPT}")
    lines.append(f"\nAll studies: {folder}/{'index.html' if pages else 'summary.csv'}")
    if pages and not headlines["has_page"][headlines["status"] != FAILED].all():
        lines.append("For a study's report: ddi report CONFIG STUDY")
    return "\n".join(lines).replace("\u2212", "-")


def _study(results: Published, rows: pd.DataFrame) -> list[str]:
    rows = rows[rows["outcome"].isin(results.featured_outcomes)]
    rows = rows[rows["is_primary"] | rows["estimate"].notna()]
    return _with_warnings(results, [_result(row) for row in rows.itertuples()])


def _result(row: Any) -> str:
    q_value = f", q {numbers.thousandths(row.q_value)}" if pd.notna(row.q_value) else ""
    about = joined(", ", row.outcome_name, row.against, row.title)
    return f"{about}, by {method_name(row.method)}: {row.text}{q_value}"


def _warned_of(*studies: Published) -> dict[str, str]:
    """Return the titles of the studies' warnings by their ids, the gravest first."""
    failed = [finding for results in studies for finding in results.findings if finding.level == "warning"]
    return {finding.id: finding.title for finding in sorted(failed, key=gravity)}


def _batch(finished: Mapping[str, Published], rows: pd.DataFrame) -> list[str]:
    """Sum up many studies from their primary headlines."""
    checks = {name: _warned_of(results) for name, results in finished.items()}
    has_failed = rows["status"] == FAILED
    lacks_estimate = rows["estimate"].isna() & ~has_failed
    is_doubted = rows["ci_low"].notna() & ~rows["trusted"]
    # A count of None is not mentioned.
    counts = {
        "with a q-value under 0.05": count_signals(rows),
        "with warnings": sum(map(bool, checks.values())),
        "with an outcome that has no estimate": rows["study"][lacks_estimate].nunique() or None,
        "with an estimate that is not trusted": rows["study"][is_doubted].nunique() or None,
        "failed": rows["study"][has_failed].nunique() or None,
    }
    notice = f" ({SYNTHETIC_NOTICE})" if rows["synthetic"].any() else ""
    listed = ", ".join(f"{count:,} {words}" for words, count in counts.items() if count is not None)
    lines = [f"\n{rows['study'].nunique():,} studies{notice}: {listed}."]
    heading = "\nThe strongest signals:"
    candidates = rows[rows["is_signal"]]
    if candidates.empty:
        heading = "\nThe smallest p-values, of which none is a signal:"
        candidates = rows[rows["trusted"] & ~rows["negative_control"] & (rows["sensitivity"] == "")]
    strongest = candidates.dropna(subset="p_value").nsmallest(_MOST_STUDIES, "p_value")
    if len(strongest):
        lines.append(heading)
    for row in strongest.itertuples():
        warned = f" (warnings: {', '.join(checks[row.study])})" if checks[row.study] else ""
        lines += [f"  {row.study}{warned}", f"    {_result(row)}"]
    if tally := Counter(chain.from_iterable(checks.values())):
        lines.append("\nWarnings, and the studies that have each:")
        titles = _warned_of(*finished.values())
        lines += [f"  {tally[check]:>5,}  {title} [{check}]" for check, title in titles.items()]
    return lines
