"""Tables over all the studies of a config."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ddi_lib.report.disclosure.published import Published

_TEST_FAMILY = ["grid", "subgroup", "outcome", "method", "model", "measure"]


def _warnings(results: Published) -> int:
    return int(results.tables["diagnostics"].query("level == 'warning'")["check"].nunique())


def summary_table(studies: Sequence[Published]) -> pd.DataFrame:
    """`q_value` is Benjamini and Hochberg's, over the pairs of a grid that have a p-value."""
    parts = []
    for results in studies:
        estimates = results.tables["estimates"]
        about = {key: results.provenance[key] for key in ("grid", "subgroup")}
        about |= {side: results.shown.sides.get(side, [""])[0] for side in ("object", "precipitant")}
        about |= {
            "negative_control": estimates["outcome"].map(results.is_control),
            "failed_checks": _warnings(results),
        }
        parts.append(estimates.assign(q_value=np.nan, **about))
        parts[-1].insert(0, "study", results.shown.study)
    summary = pd.concat(parts, ignore_index=True)
    tested = summary[(summary["grid"] != "") & summary["p_value"].notna()]
    if len(tested):
        from statsmodels.stats.multitest import fdrcorrection

        families = tested.groupby(_TEST_FAMILY)["p_value"]
        summary.loc[tested.index, "q_value"] = families.transform(lambda p_values: fdrcorrection(p_values)[1])
    return summary


def headlines(studies: Sequence[Published], summary: pd.DataFrame) -> pd.DataFrame:
    """Per study and outcome, the main method's two main rows of the summary; `is_ratio` tells them apart."""
    wanted = []
    for results in studies:
        shown = results.shown
        about = {
            "study": shown.study,
            "method": results.main_method,
            "synthetic": shown.synthetic,
            "is_factorial": shown.is_factorial,
            "entries": results.tables["attrition"]["remaining"].iloc[-1],
        } | {f"{side}_name": shown.drug(side, 1) for side in ("object", "precipitant")}
        for outcome in results.outcomes:
            for is_ratio, measure in enumerate(shown.contrasts):
                own = {
                    "outcome": outcome,
                    "outcome_name": shown.name(outcome),
                    "measure": measure,
                    "is_ratio": bool(is_ratio),
                }
                wanted.append(about | own | {"is_risk": results.is_risk[outcome]})
    return pd.DataFrame(wanted).merge(summary, on=["study", "outcome", "method", "measure"])
