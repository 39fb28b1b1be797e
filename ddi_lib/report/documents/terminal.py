"""What the terminal shows at the end of a run."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import SYNTHETIC_NOTICE, Shown, method_name
from ddi_lib.report.documents.summary import FAILED, failed_checks
from ddi_lib.report.text import numbers
from ddi_lib.report.text.verdict import distinct_messages

_MOST_STUDIES = 8
_MOST_WARNINGS = 5


def _heading(published: Published) -> str:
    return f"\n{published.shown.study}" + (f" ({SYNTHETIC_NOTICE})" if published.shown.synthetic else "")


def _warnings(findings: pd.DataFrame, shown: Shown) -> list[str]:
    messages = distinct_messages(findings[findings["level"] == "warning"], shown)
    more = (
        [f"  {len(messages) - _MOST_WARNINGS} more warnings are in the report."]
        if len(messages) > _MOST_WARNINGS
        else []
    )
    return [*(f"  Warning: {message}" for message in messages[:_MOST_WARNINGS]), *more]


def design_words(design: Published, folder: str) -> str:
    arms = [
        f"  {design.shown.numbered_arm(row.arm)}: {numbers.count(row.entries)} entries"
        for row in design.tables["arms"].itertuples()
    ]
    path = f"  Report: {folder}/{design.shown.study}/diagnostics.html"
    return "\n".join(
        [_heading(design), *arms, *_warnings(design.tables["design_diagnostics"], design.shown), path]
    )


def closing_words(
    finished: Mapping[str, Published], headlines: pd.DataFrame, folder: str, pages: bool
) -> str:
    """`pages` says whether the run has drawn them, or has stopped at the tables."""
    studies = headlines["study"].nunique()
    if studies > _MOST_STUDIES:
        lines = _batch(finished, headlines)
    else:
        lines = []
        for name, own in headlines.groupby("study", sort=False):
            if (results := finished.get(name)) is None:
                lines.append(f"\n{name}\n  It failed, and has no results.")
                continue
            shown = own[
                (own["is_primary"] | own["estimate"].notna()) & own["outcome"].isin(results.featured_outcomes)
            ]
            lines += [_heading(results), *(f"  {_result(row)}" for row in shown.itertuples())]
            lines += _warnings(results.tables["diagnostics"], results.shown)
            lines += [f"  Report: {folder}/{name}/report.html"] if pages and own["has_page"].any() else []
    lines.append(f"\nAll studies: {folder}/{'index.html' if pages else 'summary.csv'}")
    if pages and not headlines["has_page"][headlines["status"] != FAILED].all():
        lines.append("For a study's report: ddi report CONFIG STUDY")
    return "\n".join(lines).replace("\u2212", "-")


def _result(row: Any) -> str:
    q_value = f", q {numbers.thousandths(row.q_value)}" if pd.notna(row.q_value) else ""
    about = ", ".join(filter(None, (row.outcome_name, row.against, row.title)))
    return f"{about}, by {method_name(row.method)}: {row.text}{q_value}"


def _batch(finished: Mapping[str, Published], headlines: pd.DataFrame) -> list[str]:
    rows, checks = (
        headlines[headlines["is_primary"]],
        {name: failed_checks(r) for name, r in finished.items()},
    )
    signals = rows[rows["is_signal"]]
    counts = {
        "with a q-value under 0.05": signals["study"].nunique() if rows["q_value"].notna().any() else None,
        "with warnings": sum(map(bool, checks.values())),
        "with an outcome that has no estimate": rows["study"][
            rows["estimate"].isna() & (rows["status"] != FAILED)
        ].nunique()
        or None,
        "failed": rows["study"][rows["status"] == FAILED].nunique() or None,
    }
    notice = f" ({SYNTHETIC_NOTICE})" if rows["synthetic"].any() else ""
    listed = ", ".join(f"{count:,} {words}" for words, count in counts.items() if count is not None)
    lines = [f"\n{rows['study'].nunique():,} studies{notice}: {listed}."]
    tested = rows[rows["is_trusted"] & ~rows["negative_control"] & (rows["sensitivity"] == "")]
    if len(strongest := (signals if len(signals) else tested).nsmallest(_MOST_STUDIES, "p_value")):
        lines.append(
            "\nThe strongest signals:"
            if len(signals)
            else "\nThe smallest p-values, of which none is a signal:"
        )
    for row in strongest.itertuples():
        warned = f" (warnings: {', '.join(checks[row.study])})" if checks[row.study] else ""
        lines += [f"  {row.study}{warned}", f"    {_result(row)}"]
    if tally := Counter(check for own in checks.values() for check in own):
        lines.append("\nWarnings, and the studies that have each:")
        lines += [f"  {count:>5,}  {check.replace('_', ' ')}" for check, count in tally.most_common()]
    return lines
