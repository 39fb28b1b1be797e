import pandas as pd
import pytest

from ddi_lib.report.disclosure.by_class import blanked
from ddi_lib.report.disclosure.declared_tables import (
    ESTIMATES,
    POOL_TABLES,
    RUN_TABLES,
    STUDY_TABLES,
    SUMMARY,
)

TABLES = [*STUDY_TABLES.values(), *RUN_TABLES.values(), *POOL_TABLES.values()]


def names(table):
    return [column.name for column in table.columns]


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.name)
def test_every_column_has_one_name_and_a_sentence(table):
    assert all(table.column(column.name) is column for column in table.columns)
    assert all(column.meaning.endswith(".") for column in table.columns)


def test_the_summary_has_its_released_columns_and_then_the_estimates_newer_ones():
    released = (
        "study outcome method model measure estimate se ci_low ci_high p_value replicates status q_value "
        "grid subgroup object precipitant negative_control failed_checks interval e_value e_value_limit "
        "calibrated_p calibrated_low calibrated_high sensitivity"
    )
    newer = [name for name in names(ESTIMATES) if name not in released.split()]
    assert " ".join(names(SUMMARY)) == " ".join([released, *newer])


def test_only_a_few_columns_may_be_absent():
    optional = [column.name for table in TABLES for column in table.columns if column.is_optional]
    after_status = names(ESTIMATES)[names(ESTIMATES).index("status") + 1 :]
    assert optional == ["Comparison", *after_status, "screens_with_discovery"]


def test_a_masked_estimate_claims_nothing():
    flags = [column.name for column in ESTIMATES.columns if column.type == "boolean"]
    assert not blanked(ESTIMATES, pd.DataFrame(True, [0], flags), [True]).to_numpy().any()


def test_a_blind_run_has_no_table_of_outcomes_and_pooling_has_its_own():
    blind = {table.name for table in TABLES if table.is_blind}
    assert {"arms", "hdps"} < blind
    assert blind.isdisjoint({"estimates", "table1", "summary", "pooled"})
    assert list(POOL_TABLES) == ["pooled.csv", "sites.csv", "diagnostics.csv"]
