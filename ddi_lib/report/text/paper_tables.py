"""The tables of a paper, as text ready to print. The page, the workbook and the LaTeX all show these."""

from dataclasses import dataclass

import pandas as pd

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import SYNTHETIC_NOTICE, method_name
from ddi_lib.report.text import numbers


@dataclass(frozen=True)
class PaperTable:
    sheet: str
    caption: str
    cells: pd.DataFrame


def paper_tables(results: Published) -> list[PaperTable]:
    """The paper's Table 1 and Table 2 come first."""
    method = results.weighting
    tables = [
        estimates_by_method(results, results.outcomes),
        balance_by_arm(results),
        *(measures_table(results, outcome) for outcome in results.outcomes),
        *(baseline(results, *key) for key in dict.fromkeys([("crude", ""), method])),
        PaperTable(
            "Attrition",
            "Entries excluded and remaining at each step.",
            results.tables["attrition"].rename(columns=str.capitalize),
        ),
    ]
    notice = f" {SYNTHETIC_NOTICE}." if results.shown.synthetic else ""
    return [PaperTable(table.sheet, table.caption + notice, table.cells) for table in tables]


def outcome_title(results: Published, outcome: str) -> str:
    return results.shown.name(outcome) + (" (negative control)" if results.is_control(outcome) else "")


def estimates_by_method(results: Published, outcomes: list[str]) -> PaperTable:
    estimates, rows = results.tables["estimates"], []
    for outcome in outcomes:
        percent, own = results.is_risk[outcome], estimates[estimates["outcome"] == outcome]
        differences, ratios = (
            own[own["measure"] == measure].itertuples() for measure in results.shown.contrasts
        )
        for row, ratio in zip(differences, ratios, strict=True):
            models = row.model or ("" if row.method == "crude" else "all")
            rows.append(
                (
                    outcome_title(results, outcome) + (", %" if percent else ""),
                    method_name(row.method),
                    models,
                    numbers.in_unit(row.estimate, percent),
                    numbers.in_unit(row.se, percent),
                    numbers.interval(row, percent),
                    numbers.thousandths(row.p_value),
                    numbers.status_words(row.status),
                    numbers.with_interval(ratio),
                )
            )
    if results.shown.is_factorial:
        names = ("DDI", "Ratio of ratios (95% CI)")
        caption = (
            "The interaction by each method. DDI is the difference of differences, "
            "for risks in percentage points."
        )
    else:
        names = ("Difference", "Ratio (95% CI)")
        caption = "{1} against {0} by each method. Differences of risks are in percentage points.".format(
            *map(results.shown.arm, results.shown.arms)
        )
    columns = ["Outcome", "Method", "Model", names[0], "Standard error", "95% CI", "p", "Status", names[1]]
    return PaperTable("Table 1", caption, pd.DataFrame(rows, columns=columns))


def balance_by_arm(design: Published) -> PaperTable:
    balance, shown = design.tables["balance"], design.shown
    chosen = (
        list(design.balanced)
        or balance[balance["method"] == "crude"].nlargest(2, "psb")["covariate"].tolist()
    )

    rows = [
        (
            shown.name(name),
            method_name(row["method"], row["model"]),
            *(numbers.thousandths(row[f"psb_{arm}"]) for arm in shown.arms),
            numbers.thousandths(row["psb"]),
        )
        for name in chosen
        for row in balance[balance["covariate"] == name].to_dict("records")
    ]
    which = "that mELCB balances" if design.balanced else "that are least balanced before weighting"
    caption = (
        f"Absolute standardised differences (PSB) from the pooled sample, for the covariates {which}. "
        "A blank is masked or has no weights."
    )
    return PaperTable(
        "Table 2",
        caption,
        pd.DataFrame(rows, columns=["Covariate", "Method", *map(shown.numbered_arm, shown.arms), "Overall"]),
    )


def _measure_names(results: Published) -> dict[str, tuple[str, bool]]:
    """Each built-in measure's name in words, and whether it is in the outcome's own unit."""
    shown = results.shown
    names = {f"mean_{arm}": (shown.numbered_arm(arm), True) for arm in shown.arms}
    for scale in ("difference", "ratio"):
        for side, other in (("object", "precipitant"), ("precipitant", "object")):
            for level in (0, 1):
                words = (
                    f"{shown.drug(side, 1)} against {shown.drug(side, 0)}, "
                    f"with {shown.drug(other, level)}: {scale}"
                )
                names[f"{side}_{scale}_at_{level}"] = (words, scale == "difference")
        for treated in shown.arms:
            for reference in shown.arms:
                names[f"{scale}_{treated}_vs_{reference}"] = (
                    f"{shown.arm(treated)} against {shown.arm(reference)}: {scale}",
                    scale == "difference",
                )
    for name, contrast in results.provenance["config"]["study"].get("contrasts", {}).items():
        names[name] = (shown.name(name), contrast.get("scale") != "ratio")
    return names | {
        "additive": ("Additive interaction: difference of differences", True),
        "multiplicative": ("Multiplicative interaction: ratio of ratios", False),
        "ratio_of_odds_ratios": ("Ratio of odds ratios", False),
        "reri": ("Relative excess risk due to interaction (RERI)", False),
        "attributable_proportion": ("Attributable proportion", False),
        "synergy_index": ("Synergy index", False),
    }


def measures_table(results: Published, outcome: str) -> PaperTable:
    estimates, names, rows = results.tables["estimates"], _measure_names(results), []
    for row in estimates[
        (estimates["outcome"] == outcome) & (estimates["method"] == results.main_method)
    ].itertuples():
        words, in_own_unit = names[row.measure]
        percent = in_own_unit and results.is_risk[outcome]
        rows.append(
            (
                words + (", %" if percent else ""),
                numbers.with_interval(row, percent),
                numbers.thousandths(row.p_value),
            )
        )
    caption = f"Every measure for {outcome_title(results, outcome)}, by {method_name(results.main_method)}."
    return PaperTable(
        f"Measures {results.outcomes.index(outcome) + 1}",
        caption,
        pd.DataFrame(rows, columns=["Measure", "Estimate (95% CI)", "p"]),
    )


def baseline(design: Published, method: str, model: str) -> PaperTable:
    shown, table, balance = design.shown, design.tables["baseline"], design.tables["balance"]
    psb = balance[(balance["method"] == method) & (balance["model"] == model)].set_index("covariate")["psb"]
    cells: dict[str, list[str]] = {}
    for row in table[(table["method"] == method) & (table["model"] == model)].to_dict("records"):
        if pd.isna(row["mean"]):
            text = row["count"]
        elif row["binary"]:
            text = f"{row['count']} ({row['mean']:.1%})" if row["count"] else f"{row['mean']:.1%}"
        else:
            text = f"{numbers.number(row['mean'], 2)} ({numbers.number(row['sd'], 2)})"
        cells.setdefault(row["covariate"], []).append(text)
    rows = [("Entries", *design.tables["arms"]["entries"], "")]
    rows += [
        (shown.name(name), *texts, "" if pd.isna(psb[name]) else f"{psb[name]:.2f}")
        for name, texts in cells.items()
    ]
    when = "before weighting" if method == "crude" else f"after weighting by {method_name(method, model)}"
    caption = (
        f"Baseline characteristics {when}: mean (SD), or {'count (share)' if method == 'crude' else 'share'}."
    )
    sheet = "Baseline" if method == "crude" else "Baseline, weighted"
    return PaperTable(
        sheet, caption, pd.DataFrame(rows, columns=["Covariate", *map(shown.numbered_arm, shown.arms), "PSB"])
    )
