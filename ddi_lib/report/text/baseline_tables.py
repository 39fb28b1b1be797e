"""The tables of a design, as text: who is in each arm, and how well they are balanced."""

import math
from typing import Any

import pandas as pd

from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown, method_name
from ddi_lib.report.text import numbers
from ddi_lib.report.text.table import INDENT, PaperTable


def attrition(design: Published) -> PaperTable:
    rows = [
        (row.step, numbers.count(row.excluded), numbers.count(row.remaining))
        for row in design.tables["attrition"].itertuples()
    ]
    cells = pd.DataFrame(rows, columns=["Step", "Excluded", "Remaining"])
    return PaperTable("Attrition", "Entries excluded and remaining at each step.", cells)


def balance_by_arm(design: Published) -> PaperTable:
    balance, shown = design.tables["balance"].to_dict("records"), design.shown
    crude = [row for row in balance if row["method"] == "crude" and not math.isnan(row["psb"])]
    chosen = design.balanced or [row["covariate"] for row in sorted(crude, key=lambda row: -row["psb"])[:2]]
    rows = [
        (
            shown.covariate(name),
            method_name(row["method"], row["model"]),
            *(numbers.thousandths(row[f"psb_{arm}"]) for arm in shown.arms),
            numbers.thousandths(row["psb"]),
        )
        for name in chosen
        for row in balance
        if row["covariate"] == name
    ]
    which = "that mELCB is to balance" if design.balanced else "that are least balanced before weighting"
    caption = f"Absolute standardised differences (PSB) of each arm, for the covariates {which}."
    caption += " A blank is masked or has no weights." * any("" in row for row in rows)
    columns = ["Covariate", "Method", *map(shown.numbered_arm, shown.arms), "Overall"]
    return PaperTable("Table 2", caption, pd.DataFrame(rows, columns=columns))


def baselines(design: Published) -> list[PaperTable]:
    return [_baseline(design, *key) for key in dict.fromkeys([("crude", ""), design.weighting])]


def _baseline(design: Published, method: str, model: str) -> PaperTable:
    shown, tables = design.shown, design.tables
    psb = {
        row.covariate: row.psb
        for name in ("balance", "pooled_balance")
        for row in (tables[name].itertuples() if name in tables else ())
        if (row.method, row.model) == (method, model)
    }
    generated = set(tables["hdps"]["column"]) if "hdps" in tables else ()
    cells: dict[str, list[str]] = {}
    for row in tables["baseline"].itertuples():
        if (row.method, row.model) == (method, model) and row.covariate not in generated:
            cells.setdefault(row.covariate, []).append(_summary(row))
    for name, texts in cells.items():
        texts.append("" if math.isnan(psb[name]) else f"{psb[name]:.2f}")
    rows = [("Entries", *map(numbers.count, tables["arms"]["entries"]), ""), *_grouped_rows(shown, cells)]
    is_crude = method == "crude"
    when = "before weighting" if is_crude else f"after weighting by {method_name(method, model)}"
    caption = f"Baseline characteristics {when}: mean (SD), or {'count (share)' if is_crude else 'share'}."
    caption += " Levels with small counts are pooled." * ("pooled_balance" in tables)
    columns = ["Covariate", *map(shown.numbered_arm, shown.arms), "PSB"]
    return PaperTable(
        "Baseline" if is_crude else "Baseline, weighted", caption, pd.DataFrame(rows, columns=columns)
    )


def population(design: Published) -> list[PaperTable]:
    """One table, or none if the estimates describe the whole cohort."""
    if "population" not in design.tables:
        return []
    cells = {}
    for row in design.tables["population"].itertuples():
        moments = ((row.cohort_mean, row.cohort_sd), (row.population_mean, row.population_sd))
        cells[row.covariate] = [
            (MASKED if math.isnan(row.cohort_mean) else "")
            if math.isnan(mean)
            else f"{mean:.1%}"
            if row.binary
            else _mean_and_spread(mean, spread)
            for mean, spread in moments
        ]
    caption = (
        "Whom the estimates describe: mean (SD), or share. The overlap population counts each entry by how "
        "likely it was to be in any of the arms."
    )
    columns = ["Covariate", "Whole cohort", "Overlap population"]
    return [
        PaperTable("Population", caption, pd.DataFrame(_grouped_rows(design.shown, cells), columns=columns))
    ]


def hdps(design: Published) -> list[PaperTable]:
    """One table, or none if no model chose any code."""
    if not len(design.tables.get("hdps", ())):
        return []
    psb = {(row.method, row.model, row.covariate): row.psb for row in design.tables["balance"].itertuples()}
    models: dict[str, list[Any]] = {}
    for row in design.tables["hdps"].itertuples():
        models.setdefault(row.column, []).append(row)
    rows = [
        (
            f"{row.table} {row.code}",
            f"{row.recurrence} ({row.at_least} or more)" if row.at_least > 1 else row.recurrence,
            ", ".join(f"{own.rank} in {own.model}" for own in (row, *others)),
            numbers.count(row.entries),
            *(
                numbers.thousandths(psb.get((*key, column), math.nan))
                for key in (("crude", ""), design.weighting)
            ),
        )
        for column, (row, *others) in models.items()
    ]
    columns = [
        "Code",
        "Recurrence",
        "Rank",
        "Entries",
        "PSB before",
        f"PSB by {method_name(*design.weighting)}",
    ]
    caption = "The covariates that the high-dimensional propensity score chose, and their balance."
    return [PaperTable("hdPS", caption, pd.DataFrame(rows, columns=columns))]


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
    """A row per covariate, with a category's levels, or a number's missing values, under its name."""
    by_variable: dict[str, list[str]] = {}
    for name in cells:
        by_variable.setdefault(name.partition("=")[0], []).append(name)
    rows = []
    for variable, names in by_variable.items():
        rows.append((shown.covariate(variable), *cells.get(variable, [""] * len(cells[names[0]]))))
        rows += [
            (INDENT + shown.labels.get(name, name.partition("=")[2]), *cells[name])
            for name in names
            if name != variable
        ]
    return rows
