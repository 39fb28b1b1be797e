"""Tables over all the studies of a config."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.report.disclosure.listed import Listed
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.text import numbers, words
from ddi_lib.report.text.prose import is_trusted

FAILED = "failed"  # the status of a study that an error has stopped
SIGNAL_LEVEL = 0.05  # for a q-value
_TEST_FAMILY = ["grid", "subgroup", "outcome", "method", "model", "measure"]
_FIRST_COLUMNS = [
    "study", "outcome", "method", "model", "measure", "estimate", "se", "ci_low", "ci_high", "p_value",
    "replicates", "status", "q_value", "grid", "subgroup", "object", "precipitant", "negative_control",
    "failed_checks",
]  # fmt: skip


def failed_checks(results: Published) -> list[str]:
    findings = results.tables["diagnostics"]
    return list(dict.fromkeys(findings["check"][findings["level"] == "warning"]))


def summary_table(listed: Sequence[Listed], finished: Mapping[str, Published]) -> pd.DataFrame:
    """`q_value` is Benjamini and Hochberg's, over the pairs of a grid whose p-value can be trusted.

    Sensitivity analyses have none. A study that has failed has one row for each outcome.
    """
    parts = [
        finished[about.study].tables["estimates"]
        if about.study in finished
        else pd.DataFrame({"outcome": list(about.outcomes), "status": FAILED, "replicates": 0})
        for about in listed
    ]
    summary = pd.concat(parts, ignore_index=True)
    studies = pd.DataFrame(map(vars, listed)).assign(
        failed_checks=[len(failed_checks(finished[a.study])) if a.study in finished else 1 for a in listed]
    )
    studies = studies.loc[studies.index.repeat([len(part) for part in parts])].reset_index(drop=True)
    controls = [
        known[outcome] for known, outcome in zip(studies.pop("outcomes"), summary["outcome"], strict=True)
    ]
    summary = summary.join(studies).assign(negative_control=controls, q_value=np.nan)
    summary = summary.reindex(columns=list(dict.fromkeys([*_FIRST_COLUMNS, *summary.columns])))
    doubted = {(name, *key) for name, results in finished.items() for key in results.doubts}
    is_sound = ~pd.MultiIndex.from_frame(summary[["study", "outcome", "method", "model"]]).isin(doubted)
    is_sound &= (summary["status"] == "ok") & summary["p_value"].notna()
    tested = summary[is_sound & (summary["grid"] != "") & (summary["sensitivity"] == "")]
    if len(tested):
        from scipy.stats import false_discovery_control

        families = tested.groupby(_TEST_FAMILY)["p_value"]
        summary.loc[tested.index, "q_value"] = families.transform(false_discovery_control)
    return summary


def _described(results: Published) -> Iterator[dict[str, Any]]:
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
            row, name = (
                results.estimate(outcome, measure),
                words.ratio_name if is_ratio else words.difference_name,
            )
            yield about | {
                "outcome": outcome,
                "outcome_name": shown.name(outcome),
                "against": shown.against(comparison),
                "measure": measure,
                "is_ratio": is_ratio,
                "is_primary": measure == results.main_measure(outcome, comparison),
                "is_trusted": is_trusted(results, row),
                "title": words.with_unit(name(unit, shown.is_factorial), "" if is_ratio else unit.difference),
                "unit": unit.difference,
                "scale": 1 if is_ratio else unit.scale,
                "text": numbers.with_interval(row, numbers.RATIO if is_ratio else unit),
            }


def headlines(finished: Mapping[str, Published], summary: pd.DataFrame, reports: str) -> pd.DataFrame:
    """Per study, outcome and comparison, the summary's rows for the main method's difference and ratio.

    `is_primary` marks the one that is tested: the difference, or for a hazard the ratio. A study that has
    failed has that row alone.
    """
    wanted = [row for results in finished.values() for row in _described(results)]
    keys = ["study", "outcome", "method", "measure"]
    failed = summary[summary["status"] == FAILED]
    unknown: dict[str, Any] = dict.fromkeys(("synthetic", "is_ratio", "is_trusted"), False)
    unknown |= dict.fromkeys(("entries", "method", "against", "title", "unit"), "") | {
        "text": FAILED,
        "scale": 1,
    }
    parts = [
        *([pd.DataFrame(wanted).merge(summary, on=keys)] if wanted else []),
        failed.assign(outcome_name=failed["outcome"], is_primary=True, **unknown),
    ]
    rows = pd.concat([part for part in parts if len(part)], ignore_index=True)
    order = {study: place for place, study in enumerate(summary["study"].unique())}
    rows = rows.sort_values("study", key=lambda studies: studies.map(order), kind="stable", ignore_index=True)
    for side in ("object", "precipitant"):
        names = {
            drug: finished[s].shown.name(drug)
            for s, drug in rows[["study", side]].to_numpy()
            if s in finished
        }
        rows[f"{side}_name"] = [names.get(drug, drug) for drug in rows[side]]
    rows["is_signal"] = rows["is_primary"] & (rows["q_value"] < SIGNAL_LEVEL) & ~rows["negative_control"]
    drawn = {"all": rows["status"] != FAILED, "signals": rows["is_signal"], "none": rows["is_signal"] & False}
    rows["has_page"] = rows["study"].isin(rows["study"][drawn[reports]])
    return rows
