"""What the terminal shows at the end of a run."""

from collections.abc import Sequence

import pandas as pd

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import SYNTHETIC_NOTICE, method_name
from ddi_lib.report.text import numbers
from ddi_lib.report.text.verdict import distinct_messages

_MOST_STUDIES = 8
_MOST_WARNINGS = 5


def _heading(published: Published) -> str:
    return f"\n{published.shown.study}" + (f" ({SYNTHETIC_NOTICE})" if published.shown.synthetic else "")


def _warnings(findings: pd.DataFrame) -> list[str]:
    messages = distinct_messages(findings[findings["level"] == "warning"])
    more = (
        [f"  {len(messages) - _MOST_WARNINGS} more warnings are in the report."]
        if len(messages) > _MOST_WARNINGS
        else []
    )
    return [*(f"  Warning: {message}" for message in messages[:_MOST_WARNINGS]), *more]


def design_words(design: Published, folder: str) -> str:
    arms = [
        f"  {design.shown.numbered_arm(row.arm)}: {row.entries} entries"
        for row in design.tables["arms"].itertuples()
    ]
    path = f"  Report: {folder}/{design.shown.study}/diagnostics.html"
    return "\n".join([_heading(design), *arms, *_warnings(design.tables["design_diagnostics"]), path])


def closing_words(studies: Sequence[Published], headlines: pd.DataFrame, folder: str) -> str:
    lines, chosen = [], headlines["study"].unique()
    if len(chosen) > _MOST_STUDIES:
        chosen = headlines[~headlines["is_ratio"]].sort_values("p_value")["study"].unique()[:_MOST_STUDIES]
        flagged = headlines.loc[headlines["failed_checks"] > 0, "study"].nunique()
        lines.append(f"\n{len(studies)} studies, {flagged} with warnings. Those with the smallest p-values:")
    by_name = {results.shown.study: results for results in studies}
    for name in chosen:
        lines.append(_heading(by_name[name]))
        for row in headlines[headlines["study"] == name].itertuples():
            percent = row.is_risk and not row.is_ratio
            q_value = f", q {numbers.thousandths(row.q_value)}" if pd.notna(row.q_value) else ""
            measure = f"{row.measure}{' in percentage points' if percent else ''}"
            lines.append(
                f"  {row.outcome_name}, {measure}, by {method_name(row.method)}: "
                f"{numbers.with_interval(row, percent)}{q_value}"
            )
        lines += [*_warnings(by_name[name].tables["diagnostics"]), f"  Report: {folder}/{name}/report.html"]
    return "\n".join([*lines, f"\nAll studies: {folder}/index.html"]).replace("\u2212", "-")
