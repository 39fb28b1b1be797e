"""Records that cannot be used are counted and reach nothing. Extreme ones keep their meaning."""

import duckdb
import pandas as pd
import pytest

from tests.support.cohorts import (
    build,
    build_events,
    event_tables,
    events_config,
    on_both,
    write_config,
    write_tables,
)


def test_orphans_and_faulty_records_reach_no_entry_code_count_or_unit(tmp_path):
    tables = event_tables(
        [*on_both(1, 9), (9, "a", None, 1), (1, "c", 5, 5), (1, "a", None, 1)],
        [(1, -9, 99), (9, -9, 99), (1, 5, 4)],
        labs=[(1, "cr", 0, 1.0), (1, "cr", 1, 1.4), (9, "cr", 1, 0, "g/L"), (1, "cr", None, 99, "g/L")],
    )
    tables["patients"] = tables["patients"][:1]
    built = build_events(tmp_path, tables, {"outcomes": {"aki": {"kdigo": "lab", "window": ["0d", "9d"]}}})
    assert built.rows("patient_id", "aki") == [(1, 1)]
    assert set(built.attrition.values()) == {1}
    assert built.codes == [("a", "a", 1), ("p", "p", 1), ("lab", "cr", 2)]
    orphan = "The patient is not in the patients table"
    assert {
        (finding.concept or finding.table, finding.reason): finding.count
        for finding in built.findings
        if finding.action == "dropped"
    } == {
        ("periods", orphan): 1,
        ("periods", "The end is not after the start"): 1,
        ("a", orphan): 2,
        ("a", "There is no start"): 1,
        ("c", "The end is not after the start"): 1,
        ("p", orphan): 1,
        ("lab", orphan): 1,
        ("lab", "There is no time"): 1,
    }


@pytest.mark.parametrize(
    ("supplies", "ends"),
    [
        (pd.array([90, 0, -3, None], dtype="Int8"), [90]),
        ([2**62, 30, 0, -(2**62)], [36_500, 30]),
        ([0.5, 1e300, -0.5, None], [0.5, 36_500]),
        (["30", " 1.5", "0", ""], [30, 1.5]),
    ],
)
def test_days_supply_of_any_type_and_size(tmp_path, supplies, ends):
    tables = event_tables([(patient, drug, 0, 1) for drug in "ap" for patient in range(4)])
    doubled = pd.concat([pd.Series(supplies)] * 2, ignore_index=True)
    tables["drugs"] = tables["drugs"].drop(columns="end_time").assign(days_supply=doubled)
    built = build_events(tmp_path, tables)
    assert built.rows("overlap_end") == [(end,) for end in ends]
    reasons = ("not after the start", "is neither an end", "supply is negative")
    assert sum(map(built.records, reasons)) == 2 * (4 - len(ends))


@pytest.mark.parametrize("stockpile", [False, True])
@pytest.mark.parametrize(
    ("start", "end"),
    [("start_time", "'infinity'"), ("start_time", "'9999-12-31'"), ("'-infinity'", "'2021-01-01'")],
)
def test_records_with_no_end_or_beginning_in_sight(tmp_path, start, end, stockpile):
    refills = [(1, "a", day, day + 1) for day in range(0, 100, 2)]
    source = write_tables(tmp_path / "db", event_tables([*refills, (1, "p", 200, 230), (1, "p", 300, 330)]))
    drugs = duckdb.read_parquet(str(source / "drugs.parquet")).project(
        f"patient_id, code, if(code = 'a', {start}, start_time) AS start_time, "
        f"if(code = 'a', {end}, end_time) AS end_time"
    )
    drugs.write_parquet(str(tmp_path / "changed.parquet"))
    (tmp_path / "changed.parquet").replace(source / "drugs.parquet")
    built = build(write_config(tmp_path, events_config(source, {"exposure": {"stockpile": stockpile}})))
    assert built.rows("index_time", "overlap_end") == [(200, 230), (300, 330)]
