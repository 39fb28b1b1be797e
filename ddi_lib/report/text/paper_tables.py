"""The tables of a paper, in the order of the workbook and the LaTeX."""

from collections.abc import Sequence
from dataclasses import replace

from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import SYNTHETIC_NOTICE
from ddi_lib.report.text import arm_tables, baseline_tables, estimate_tables
from ddi_lib.report.text.sensitivity import Analysis, sensitivity_table
from ddi_lib.report.text.table import PaperTable


def paper_tables(results: Published, compared: Sequence[Analysis]) -> list[PaperTable]:
    """Return all of a study's tables, with the paper's Table 1 and Table 2 first."""
    featured = results.featured_outcomes
    tables = [
        estimate_tables.estimates_by_method(results, results.outcomes),
        baseline_tables.balance_by_arm(results),
        *(estimate_tables.measures_table(results, outcome) for outcome in featured),
        *baseline_tables.baselines(results),
        baseline_tables.attrition(results),
        *baseline_tables.population(results),
        *baseline_tables.hdps(results),
        *(arm_tables.arm_table(results, outcome) for outcome in featured),
    ]
    for outcome in featured:
        tables += arm_tables.leaving_table(results, outcome)
    for outcome in featured:
        tables += arm_tables.observed_time_table(results, outcome)
    if compared:
        tables.append(sensitivity_table(results, compared))
    notice = f" {SYNTHETIC_NOTICE}." if results.shown.synthetic else ""
    return [replace(table, caption=table.caption + notice) for table in tables]
