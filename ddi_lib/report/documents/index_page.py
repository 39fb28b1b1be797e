"""The page that lists a batch: a sortable table, heat maps of drug grids, and forest plots."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.documents.rendering import data_uri, render
from ddi_lib.report.figures import canvas
from ddi_lib.report.figures.estimates import contrast_titles, draw_forest
from ddi_lib.report.text import numbers

_MOST_FOREST_ROWS = 40


def index_page(headlines: pd.DataFrame) -> str:
    pairs = zip(
        headlines[~headlines["is_ratio"]].itertuples(),
        headlines[headlines["is_ratio"]].itertuples(),
        strict=True,
    )
    return render(
        "index.html.j2",
        studies=headlines["study"].nunique(),
        synthetic=headlines["synthetic"].any(),
        rows=[_row(difference, ratio) for difference, ratio in pairs],
        heat_maps=list(_heat_maps(headlines[~headlines["is_ratio"] & (headlines["grid"] != "")])),
        forests=list(_forests(headlines)),
    )


def _row(row: Any, ratio: Any) -> dict[str, Any]:
    """Each cell is its text, and the number by which it sorts."""

    def key(value: float) -> str:
        return "" if pd.isna(value) else repr(float(value))

    return {
        "study": row.study,
        "cells": [
            (
                row.outcome_name
                + (" (negative control)" if row.negative_control else "")
                + (", %" if row.is_risk else ""),
                None,
            ),
            (row.entries, row.entries if row.entries.isdigit() else ""),
            (method_name(row.method), None),
            (numbers.with_interval(row, row.is_risk), key(row.estimate)),
            (numbers.with_interval(ratio), key(ratio.estimate)),
            (numbers.thousandths(row.p_value), key(row.p_value)),
            (numbers.thousandths(row.q_value), key(row.q_value)),
            (row.failed_checks, key(row.failed_checks)),
        ],
    }


def _heat_maps(rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for (grid, subgroup, outcome), pairs in rows.groupby(["grid", "subgroup", "outcome_name"], sort=False):
        largest, cells = pairs["estimate"].abs().max(), {}
        for row in pairs.itertuples():
            missing = np.isnan(row.estimate)
            # Orange and blue at up to 70%, on which black text stays readable.
            strength = 0 if missing or not largest else 0.7 * abs(row.estimate) / largest
            marks = "*" * (row.q_value < 0.05) + "\u2020" * (
                row.method != pairs["method"].mode()[0] or row.status != "ok"
            )
            cells[row.object_name, row.precipitant_name] = {
                "study": row.study,
                "text": numbers.status_words(row.status)
                if missing
                else numbers.number(row.estimate * (100 if row.is_risk else 1), 1) + marks,
                "colour": f"rgba({'230, 120, 0' if row.estimate > 0 else '0, 114, 178'}, {strength:.2f})",
            }
        yield {
            "title": f"{grid}{f', subgroup {subgroup}' if subgroup else ''}: {outcome}",
            "unit": contrast_titles(True, pairs["is_risk"].all())[0],
            "method": method_name(pairs["method"].mode()[0]),
            "objects": list(dict.fromkeys(pairs["object_name"])),
            "precipitants": list(dict.fromkeys(pairs["precipitant_name"])),
            "cells": cells,
        }


def _forests(headlines: pd.DataFrame) -> Iterator[dict[str, str]]:
    for (outcome, is_risk, is_factorial), rows in headlines.groupby(
        ["outcome_name", "is_risk", "is_factorial"], sort=False
    ):
        ranked = rows[~rows["is_ratio"]].sort_values("p_value", kind="stable")["study"]
        chosen = ranked[:_MOST_FOREST_ROWS].tolist()
        # Within one grid, its name is the least useful part of a label.
        prefix = f"{rows['grid'].iloc[0]}__" if rows["grid"].nunique() == 1 else ""
        figure, panels = canvas.panels(2, 2, 0.9 + 0.2 * len(chosen), sharey=True)
        for is_ratio, axes in enumerate(panels):
            own = (
                rows[rows["is_ratio"] == bool(is_ratio)]
                .drop_duplicates("study")
                .set_index("study")
                .loc[chosen]
            )
            draw_forest(
                axes,
                own,
                [canvas.shorten(name.removeprefix(prefix), 38) for name in chosen],
                100 if is_risk and not is_ratio else 1,
                bool(is_ratio),
            )
            axes.set_xlabel(canvas.wrap(contrast_titles(is_factorial, is_risk)[is_ratio], 28))
        if rows["synthetic"].any():
            canvas.mark_synthetic(figure)
        which = (
            f"the {len(chosen)} of {len(ranked)} studies with the smallest p-values"
            if len(ranked) > len(chosen)
            else "every study"
        )
        yield {
            "caption": f"{outcome}: {which}, with 95% intervals that are not adjusted for multiplicity.",
            "image": data_uri(canvas.png_bytes(figure)),
        }
