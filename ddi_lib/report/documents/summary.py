"""Tables over all the studies of a config."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.report.disclosure.listed import Listed
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.text import numbers, words
from ddi_lib.report.text.causes import failed_checks

FAILED = "failed"  # the status of a study that an error has stopped
SIGNAL_LEVEL = 0.05  # for a q-value
_TEST_FAMILY = ["grid", "subgroup", "outcome", "method", "model", "measure"]
_FIRST_COLUMNS = [
    "study", "outcome", "method", "model", "measure", "estimate", "se", "ci_low", "ci_high", "p_value",
    "replicates", "status", "q_value", "grid", "subgroup", "object", "precipitant", "negative_control",
    "failed_checks",
]  # fmt: skip
_FAILED_HEADLINE = {
    "is_primary": True, "synthetic": False, "is_ratio": False, "entries": "",
    "method": "", "against": "", "title": "", "unit": "", "text": FAILED, "scale": 1,
}  # fmt: skip


def summary_table(listed: Sequence[Listed], finished: Mapping[str, Published]) -> pd.DataFrame:
    """Put every study's estimates in one table, with a row per outcome for a study that has failed.

    `q_value` is Benjamini and Hochberg's, over the pairs of a grid whose p-value can be trusted.
    Sensitivity analyses have none.
    """
    parts = []
    failures = []
    for about in listed:
        if results := finished.get(about.study):
            parts.append(results.tables["estimates"])
            failures.append(len(failed_checks(results.findings)))
        else:
            parts.append(pd.DataFrame({"outcome": list(about.outcomes), "status": FAILED, "replicates": 0}))
            failures.append(1)
    summary = pd.concat(parts, ignore_index=True)
    studies = pd.DataFrame(map(vars, listed)).assign(failed_checks=failures)
    studies = studies.loc[studies.index.repeat([len(part) for part in parts])].reset_index(drop=True)
    outcomes = zip(studies.pop("outcomes"), summary["outcome"], strict=True)
    controls = [is_control[outcome] for is_control, outcome in outcomes]
    summary = summary.join(studies).assign(negative_control=controls, q_value=np.nan)
    summary = summary.reindex(columns=list(dict.fromkeys([*_FIRST_COLUMNS, *summary.columns])))
    summary["trusted"] = summary.pop("trusted").eq(True) if finished else False  # A failed study's is empty.
    is_sound = summary["trusted"] & summary["p_value"].notna()
    tested = summary[is_sound & (summary["grid"] != "") & (summary["sensitivity"] == "")]
    if len(tested):
        # The import takes about 0.6 s, which a config with no grid is spared.
        from scipy.stats import false_discovery_control

        families = tested.groupby(_TEST_FAMILY)["p_value"]
        summary.loc[tested.index, "q_value"] = families.transform(false_discovery_control)
    return summary


def _headline_rows(results: Published) -> Iterator[dict[str, Any]]:
    shown = results.shown
    about = {
        "study": shown.study,
        "method": results.main_method,
        "synthetic": shown.synthetic,
        "entries": results.tables["attrition"]["remaining"].iloc[-1],
    }
    for outcome, comparison in product(results.outcomes, shown.comparisons):
        unit = results.unit(outcome)
        for is_ratio, measure in ((False, comparison.difference), (True, comparison.ratio)):
            row = results.estimate(outcome, measure)
            yield about | {
                "outcome": outcome,
                "outcome_name": shown.name(outcome),
                "against": shown.against(comparison),
                "measure": measure,
                "is_ratio": is_ratio,
                "is_primary": measure == results.main_measure(outcome, comparison),
                "title": words.contrast_name(unit, shown.is_factorial, is_ratio),
                "unit": unit.difference,
                "scale": 1 if is_ratio else unit.scale,
                "text": numbers.with_interval(row, numbers.RATIO if is_ratio else unit)
                + numbers.trust_mark(row),
            }


def headlines(finished: Mapping[str, Published], summary: pd.DataFrame, reports: str) -> pd.DataFrame:
    """Return the summary's rows for the main method's difference and ratio, with the words to show them.

    `is_primary` marks the one that is tested: the difference, or for a hazard the ratio. A study that has
    failed has that row alone.
    """
    parts = []
    if wanted := [row for results in finished.values() for row in _headline_rows(results)]:
        parts.append(pd.DataFrame(wanted).merge(summary, on=["study", "outcome", "method", "measure"]))
    failed = summary[summary["status"] == FAILED]
    if len(failed):
        parts.append(failed.assign(outcome_name=failed["outcome"], **_FAILED_HEADLINE))
    rows = pd.concat(parts, ignore_index=True)
    order = {study: place for place, study in enumerate(summary["study"].unique())}
    rows = rows.sort_values("study", key=lambda studies: studies.map(order), kind="stable", ignore_index=True)
    for side in words.SIDES:
        drugs = rows[["study", side]].to_numpy()
        names = {drug: finished[study].shown.name(drug) for study, drug in drugs if study in finished}
        rows[f"{side}_name"] = [names.get(drug, drug) for drug in rows[side]]
    rows["is_signal"] = rows["is_primary"] & (rows["q_value"] < SIGNAL_LEVEL) & ~rows["negative_control"]
    is_drawn = rows["is_signal"] if reports == "signals" else rows["status"] != FAILED
    rows["has_page"] = rows["study"].isin(rows["study"][is_drawn]) & (reports != "none")
    return rows


def count_signals(rows: pd.DataFrame) -> int | None:
    """Count the studies with a signal among these headlines, or return None if none has a q-value."""
    return rows["study"][rows["is_signal"]].nunique() if rows["q_value"].notna().any() else None
