"""The page of estimates pooled over several sites."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.disclosure.units import Unit, unit_of
from ddi_lib.report.documents.rendering import data_uri, render
from ddi_lib.report.figures import canvas
from ddi_lib.report.figures.forest import draw_forest
from ddi_lib.report.text import numbers, words

_MOST_SECTIONS = 30
_MOST_MEASURES = 8  # of one outcome
_FEW_SITES = 5
_MAIN_MEASURES = r"additive|multiplicative|(difference|ratio)_.*_vs_.*"
_POOLINGS = {"fixed": "Pooled, fixed effect", "random": "Pooled, random effects"}
_PREFERRED = ("melcb", "el", "iptw", "crude")


def pooled_page(
    pooled: pd.DataFrame,
    sites: pd.DataFrame,
    notices: pd.DataFrame,
    settings: Mapping[str, Any],
    synthetic: bool,
) -> str:
    """Render the pooled estimates beside the sites' own. `settings` has the known configs, by study."""
    main = pooled[pooled["measure"].str.fullmatch(_MAIN_MEASURES) & pooled["method"].isin(_PREFERRED)]
    main = main if len(main) else pooled
    outcomes = [_by_main_method(rows) for _, rows in main.groupby(["study", "outcome"], sort=False)]
    if len(outcomes) > _MOST_SECTIONS:
        outcomes.sort(key=lambda rows: rows["p_value"].iloc[1])  # The second row has random effects.
    return render(
        "pooled.html.j2",
        sites=list(sites["site"].unique()),
        synthetic=synthetic,
        left_off=max(0, len(outcomes) - _MOST_SECTIONS),
        sections=[_section(rows, sites, notices, settings, synthetic) for rows in outcomes[:_MOST_SECTIONS]],
        few_sites=_FEW_SITES,
    )


def _by_main_method(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep mELCB, or EL where more sites have that. Keep another method only if no site has either."""
    robust = rows[rows["method"].isin(_PREFERRED[:2])]
    candidates = robust if len(robust) else rows
    rank = {method: -place for place, method in enumerate(_PREFERRED)}
    best = max(candidates.itertuples(), key=lambda row: (row.sites, rank.get(row.method, -len(rank))))
    return rows[(rows["method"] == best.method) & (rows["model"] == best.model)]


def _section(
    rows: pd.DataFrame,
    sites: pd.DataFrame,
    notices: pd.DataFrame,
    settings: Mapping[str, Any],
    synthetic: bool,
) -> dict[str, Any]:
    first = next(rows.itertuples())
    study = settings.get(first.study, {}).get("study", {})
    keys = ["study", "outcome", "method", "model"]
    site_rows = sites[(sites[keys] == rows.iloc[0][keys]).all(axis=1)]
    outcome = study.get("outcomes", {}).get(first.outcome, {})
    # The folder does not say whether an outcome is a risk, but only a risk has a RERI.
    has_reri = site_rows["estimate"][site_rows["measure"] == "reri"].notna().any()
    is_risk = "any" in outcome or "kdigo" in outcome or has_reri
    measures = list(rows.groupby("measure", sort=False))[:_MOST_MEASURES]
    unit = unit_of(outcome.get("follow_up"), is_risk)
    return {
        "title": f"{first.study}: {study.get('labels', {}).get(first.outcome, first.outcome)}",
        "method": method_name(first.method, first.model),
        "notices": notices[notices["study"] == first.study].to_dict("records"),
        "measures": [_measure(name, pooled, site_rows, unit, synthetic) for name, pooled in measures],
    }


def _measure(
    measure: str, pooled: pd.DataFrame, sites: pd.DataFrame, unit: Unit, synthetic: bool
) -> dict[str, Any]:
    """Return the template's values for one measure. `pooled` has its fixed and then its random effects."""
    random = pooled.iloc[-1]
    is_ratio = bool(random["is_ratio"])
    name_of = words.ratio_name if is_ratio else words.difference_name
    scale = numbers.RATIO if is_ratio else unit
    arms = measure.partition("_")[2].replace("_vs_", " against ")
    name = words.joined(", ", name_of(unit, measure in ("additive", "multiplicative")), arms)
    title = words.capitalised(words.with_unit(name, scale.difference))

    sites = sites[sites["measure"] == measure]
    sites = sites.assign(name=sites["site"], status=sites["left_out"].replace("", "ok"))
    sites.loc[sites["status"] != "ok", ["estimate", "ci_low", "ci_high"]] = float("nan")
    pooled = pooled.assign(name=pooled["pooling"].map(_POOLINGS), status="ok")
    rows = list(pd.concat([sites, pooled]).assign(trusted=True, rounded=False).itertuples())

    figure, (axes,) = canvas.panels(1, 1, 1 + 0.24 * len(rows))
    draw_forest(axes, rows, [canvas.shorten(row.name, 38) for row in rows], scale.scale, is_ratio)
    axes.axhline(len(sites) - 0.5, color="#bbbbbb", linewidth=0.8)
    axes.set_xlabel(title)
    cells = [(row.name, numbers.with_interval(row, scale), numbers.thousandths(row.p_value)) for row in rows]
    return {
        "title": title,
        "image": data_uri(canvas.png_bytes(figure, synthetic)),
        "table": pd.DataFrame(cells, columns=["Site", "Estimate (95% CI)", "p"]),
        "sites": random["sites"],
        "i2": None if pd.isna(random["i2"]) else f"{random['i2']:.0f}",
        "tau": numbers.in_unit(random["tau2"] ** 0.5, scale) + (" on the log scale" if is_ratio else ""),
    }
