"""The tables of a design, as text: who is in each arm, and how well they are balanced."""

import math
from itertools import product
from typing import Any

from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown, method_name
from ddi_lib.report.text import numbers
from ddi_lib.report.text.table import INDENT, PaperTable, paper_table, rows_of

_CRUDE = ("crude", "")  # a method and its model


def attrition(design: Published) -> PaperTable:
    rows = [
        (row.step, numbers.count(row.excluded), numbers.count(row.remaining))
        for row in rows_of(design, "attrition")
    ]
    caption = "Entries excluded and remaining at each step."
    return paper_table("Attrition", caption, ["Step", "Excluded", "Remaining"], rows)


def balance_by_arm(design: Published) -> PaperTable:
    """Return the paper's Table 2, for the covariates that mELCB balances, or else the two least balanced."""
    shown = design.shown
    balance = design.tables["balance"].to_dict("records")
    crude = [row for row in balance if row["method"] == "crude" and not math.isnan(row["psb"])]
    crude.sort(key=lambda row: -row["psb"])
    chosen = design.balanced or [row["covariate"] for row in crude[:2]]
    psb_columns = [*(f"psb_{arm}" for arm in shown.arms), "psb"]
    rows = []
    for name, row in product(chosen, balance):
        if row["covariate"] == name:
            cells = [numbers.thousandths(row[column]) for column in psb_columns]
            rows.append([shown.covariate(name), method_name(row["method"], row["model"]), *cells])
    which = "that mELCB is to balance" if design.balanced else "that are least balanced before weighting"
    caption = f"Absolute standardised differences (PSB) of each arm, for the covariates {which}."
    if any("" in row for row in rows):
        caption += " A blank is masked or has no weights."
    columns = ["Covariate", "Method", *map(shown.numbered_arm, shown.arms), "Overall"]
    return paper_table("Table 2", caption, columns, rows)


def baselines(design: Published) -> list[PaperTable]:
    """Return the baseline table before weighting, and the one after it if there are weights."""
    return [_baseline(design, *key) for key in dict.fromkeys([_CRUDE, design.weighting])]


def _baseline(design: Published, method: str, model: str) -> PaperTable:
    def weighted_rows(*tables: str) -> list[Any]:
        return [row for row in rows_of(design, *tables) if (row.method, row.model) == (method, model)]

    shown = design.shown
    psb = {row.covariate: row.psb for row in weighted_rows("balance", "pooled_balance")}
    from_hdps = {row.column for row in rows_of(design, "hdps")}
    cells: dict[str, list[str]] = {}
    for row in weighted_rows("baseline"):
        if row.covariate not in from_hdps:
            cells.setdefault(row.covariate, []).append(_summary(row))
    for name, texts in cells.items():
        texts.append("" if math.isnan(psb[name]) else f"{psb[name]:.2f}")
    entries = ("Entries", *map(numbers.count, design.tables["arms"]["entries"]), "")
    sheet = "Baseline"
    caption = "Baseline characteristics before weighting: mean (SD), or count (share)."
    if method != "crude":
        sheet = "Baseline, weighted"
        caption = (
            f"Baseline characteristics after weighting by {method_name(method, model)}: mean (SD), or share."
        )
    if "pooled_balance" in design.tables:
        caption += " Levels with small counts are pooled."
    columns = ["Covariate", *map(shown.numbered_arm, shown.arms), "PSB"]
    return paper_table(sheet, caption, columns, [entries, *_grouped_rows(shown, cells)])


def population(design: Published) -> list[PaperTable]:
    """Return a table of whom the estimates describe, or no table if that is the whole cohort."""
    if "population" not in design.tables:
        return []
    cells = {
        row.covariate: [
            _population_cell(row, row.cohort_mean, row.cohort_sd),
            _population_cell(row, row.population_mean, row.population_sd),
        ]
        for row in rows_of(design, "population")
    }
    caption = (
        "Whom the estimates describe: mean (SD), or share. The overlap population counts each entry by how "
        "likely it was to be in any of the arms."
    )
    columns = ["Covariate", "Whole cohort", "Overlap population"]
    return [paper_table("Population", caption, columns, _grouped_rows(design.shown, cells))]


def _population_cell(row: Any, mean: float, spread: float) -> str:
    if math.isnan(mean):
        return MASKED if math.isnan(row.cohort_mean) else ""
    return f"{mean:.1%}" if row.binary else _mean_and_spread(mean, spread)


def hdps(design: Published) -> list[PaperTable]:
    """Return a table of the codes that hdPS chose, or no table if no model chose any."""
    choices: dict[str, list[Any]] = {}
    for row in rows_of(design, "hdps"):
        choices.setdefault(row.column, []).append(row)
    if not choices:
        return []
    psb = {(row.method, row.model, row.covariate): row.psb for row in rows_of(design, "balance")}
    rows = []
    for column, by_model in choices.items():
        row = by_model[0]
        recurrence = f"{row.recurrence} ({row.at_least} or more)" if row.at_least > 1 else row.recurrence
        ranks = ", ".join(f"{choice.rank} in {choice.model}" for choice in by_model)
        before = numbers.thousandths(psb.get((*_CRUDE, column), math.nan))
        after = numbers.thousandths(psb.get((*design.weighting, column), math.nan))
        rows.append((f"{row.table} {row.code}", recurrence, ranks, numbers.count(row.entries), before, after))
    method = method_name(*design.weighting)
    columns = ["Code", "Recurrence", "Rank", "Entries", "PSB before", f"PSB by {method}"]
    caption = "The covariates that the high-dimensional propensity score chose, and their balance."
    return [paper_table("hdPS", caption, columns, rows)]


def _summary(row: Any) -> str:
    if math.isnan(row.mean):
        return str(row.count)
    if row.binary:
        return f"{numbers.count(row.count)} ({row.mean:.1%})" if row.count else f"{row.mean:.1%}"
    return _mean_and_spread(row.mean, row.sd)


def _mean_and_spread(mean: float, spread: float) -> str:
    text = numbers.number(mean, 2)
    # Thousands are not set apart in what may be a year.
    return f"{text.replace(',', '') if abs(mean) < 10_000 else text} ({numbers.number(spread, 2)})"


def _grouped_rows(shown: Shown, cells: dict[str, list[str]]) -> list[tuple[str, ...]]:
    """Return a row per covariate, with a category's levels or a number's missing values under it."""
    by_variable: dict[str, list[str]] = {}
    for name in cells:
        by_variable.setdefault(name.partition("=")[0], []).append(name)
    rows = []
    for variable, names in by_variable.items():
        blanks = [""] * len(cells[names[0]])
        rows.append((shown.covariate(variable), *cells.get(variable, blanks)))
        for name in names:
            if name != variable:
                level = shown.labels.get(name, name.partition("=")[2])
                rows.append((INDENT + level, *cells[name]))
    return rows
