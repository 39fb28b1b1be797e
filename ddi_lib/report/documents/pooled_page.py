"""The page of estimates pooled over several sites."""

from collections.abc import Iterator, Mapping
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
    """`settings` has the config of each study that came with its provenance."""
    main = pooled[pooled["measure"].str.fullmatch(_MAIN_MEASURES) & pooled["method"].isin(_PREFERRED)]
    main = main if len(main) else pooled
    outcomes = [_by_main_method(rows) for _, rows in main.groupby(["study", "outcome"], sort=False)]
    chosen = (
        outcomes
        if len(outcomes) <= _MOST_SECTIONS
        else sorted(outcomes, key=lambda rows: rows["p_value"].iloc[1])
    )
    return render(
        "pooled.html.j2",
        sites=list(sites["site"].unique()),
        synthetic=synthetic,
        left_off=max(0, len(outcomes) - _MOST_SECTIONS),
        sections=[_section(rows, sites, notices, settings, synthetic) for rows in chosen[:_MOST_SECTIONS]],
        few_sites=_FEW_SITES,
    )


def _by_main_method(rows: pd.DataFrame) -> pd.DataFrame:
    """mELCB, or EL where more sites have that. A method of one model only where no site has either."""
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
    own = sites[
        (
            sites[["study", "outcome", "method", "model"]]
            == rows.iloc[0][["study", "outcome", "method", "model"]]
        ).all(axis=1)
    ]
    outcome = study.get("outcomes", {}).get(first.outcome, {})
    # The folder does not say whether an outcome is a risk, but only a risk has a RERI.
    is_risk = (
        "any" in outcome or "kdigo" in outcome or own["estimate"][own["measure"] == "reri"].notna().any()
    )
    unit = unit_of(outcome.get("follow_up"), is_risk)
    return {
        "title": f"{first.study}: {study.get('labels', {}).get(first.outcome, first.outcome)}",
        "method": method_name(first.method, first.model),
        "notices": notices[notices["study"] == first.study].to_dict("records"),
        "measures": list(_measures(rows, own, unit, synthetic)),
    }


def _measures(
    rows: pd.DataFrame, sites: pd.DataFrame, unit: Unit, synthetic: bool
) -> Iterator[dict[str, Any]]:
    for measure, pooled in list(rows.groupby("measure", sort=False))[:_MOST_MEASURES]:
        own, random = sites[sites["measure"] == measure], pooled.iloc[-1]
        is_interaction, is_ratio = measure in ("additive", "multiplicative"), bool(random["is_ratio"])
        name = (words.ratio_name if is_ratio else words.difference_name)(unit, is_interaction)
        arms = measure.partition("_")[2].replace("_vs_", " against ")
        title = words.capitalised(
            words.with_unit(", ".join(filter(None, (name, arms))), "" if is_ratio else unit.difference)
        )
        listed = own.assign(name=own["site"], status=own["left_out"].replace("", "ok"))
        listed.loc[listed["status"] != "ok", ["estimate", "ci_low", "ci_high"]] = float("nan")
        lines = pd.concat([listed, pooled.assign(name=pooled["pooling"].map(_POOLINGS), status="ok")])
        figure, (axes,) = canvas.panels(1, 1, 1 + 0.24 * len(lines))
        draw_forest(
            axes,
            lines,
            [canvas.shorten(n, 38) for n in lines["name"]],
            1 if is_ratio else unit.scale,
            is_ratio,
        )
        axes.axhline(len(own) - 0.5, color="#bbbbbb", linewidth=0.8)
        axes.set_xlabel(title)
        if synthetic:
            canvas.mark_synthetic(figure)
        shown = numbers.RATIO if is_ratio else unit
        cells = [
            (row.name, numbers.with_interval(row, shown), numbers.thousandths(row.p_value))
            for row in lines.itertuples()
        ]
        yield {
            "title": title,
            "image": data_uri(canvas.png_bytes(figure)),
            "table": pd.DataFrame(cells, columns=["Site", "Estimate (95% CI)", "p"]),
            "sites": random["sites"],
            "i2": None if pd.isna(random["i2"]) else f"{random['i2']:.0f}",
            "tau": numbers.in_unit(random["tau2"] ** 0.5, shown) + (" on the log scale" if is_ratio else ""),
        }
