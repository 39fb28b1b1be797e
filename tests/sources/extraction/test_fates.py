"""Every record that a concept's codes match has one fate, and the lines add up."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from ddi_lib.config.concepts import Concept
from tests.support.sources import PEOPLE, read, read_table, visits, write_files

DAYS = [str(day.date()) for day in pd.date_range("2020-06-01", periods=12)]
NO_DATES = [None, "1900-01-01", "1899-12-30", "9999-12-31", "1940-05-05"]
STAY = {"table": "visits", "codes": ["IP"]}
DURING = {"during": "stay", "visit": Concept(**STAY)}
CONCEPTS = {
    "fills": {"table": "drugs", "codes": ["a"]},
    "both": {"table": "drugs", "codes": ["a", "b"], "prefixes": ["a"], "system": "ndc"},
    "large": {"table": "drugs", "codes": ["b"], "where": "quantity > 20"},
    "given": {"table": "drugs", "codes": ["a"], "where": "quantity < 20", **DURING},
    "stay": STAY,
    "any_visit": {"table": "visits", "codes": ["IP", "AV"], "open_ended": "3d"},
    "plain": {"table": "diagnoses", "codes": ["a"]},
    "narrow": {"table": "diagnoses", "codes": ["a", "b"], "system": "icd10", "position": 1, **DURING},
    "numbered": {"table": "diagnoses", "codes": ["b"], "where": "count(*) OVER (PARTITION BY time) > 25"},
    "lab": {"table": "labs", "codes": ["a", "c"], "pattern": "^a$"},
}


def untidy(rng):
    """Return tables in which every column is now and then amiss, whatever the others hold."""

    def table(**columns):
        columns = {"patient_id": [1, 2, 3, 1, 2, 3, 77, None], "code": ["a", "b", "c", None]} | columns
        drawn = {name: rng.choice(np.array(values, object), 400) for name, values in columns.items()}
        return pd.DataFrame(drawn)

    starts = DAYS + NO_DATES
    ends = [*DAYS, *NO_DATES, *[None] * 8]
    return {
        "drugs": table(
            start_time=starts,
            end_time=ends,
            days_supply=[5, 5, 5, -5, 30, 0, None, 99999],
            quantity=[10, 30, 30, -30, None],
            system=["ndc", "ndc", "rxnorm", None],
        ),
        "visits": table(code=["IP", "AV", "ED"], start_time=starts, end_time=ends)[:40],
        "diagnoses": table(time=starts, system=["10", "9", "DX10", None], position=[1, 2, None]),
        "labs": table(time=starts, value=["1.5", "2", "<0.2", "high", None], hour=["08:30", "late", None]),
    }


def books(found, name):
    """Return a concept's records by action."""
    counts = Counter()
    for finding in found.extract.findings:
        if finding.concept == name and finding.action:
            counts[finding.action] += finding.count
    return counts


def lines(found):
    own = [finding for finding in found.extract.findings if finding.action in ("repaired", "dropped")]
    return {finding.reason: finding.count for finding in own}


@pytest.mark.parametrize(
    ("seed", "keys"),
    [
        (1, {}),
        (2, {"open_ended": "30d", "zero_length": "day"}),
        (3, {"drug_end": "days_supply", "open_ended": "drop", "times": "instants"}),
    ],
)
def test_the_records_matched_are_those_used_and_those_in_the_lines(tmp_path, seed, keys):
    tables = untidy(np.random.default_rng(seed))
    write_files(tmp_path, PEOPLE | {f"{name}.csv": rows.to_csv(index=False) for name, rows in tables.items()})
    found = read(tmp_path, CONCEPTS, tables={"labs": {"columns": {"clock_time": "hour"}}}, **keys)
    for name, concept in CONCEPTS.items():
        matched = sum(code in concept["codes"] for code in tables[concept["table"]]["code"])
        counts = books(found, name)
        assert matched == counts["matched"] == counts["used"] + counts["repaired"] + counts["dropped"], name
        stored = found.frames[concept["table"]]
        kept = stored[(stored["concept"] == name) & stored["patient_id"].isin([1, 2, 3])]
        assert len(kept) == counts["used"] + counts["repaired"], name

    def is_sound(row):
        return row.patient_id in (1, 2, 3) and row.time in DAYS

    sound = [row for row in tables["diagnoses"].itertuples() if is_sound(row)]
    assert books(found, "plain")["used"] == sum(row.code == "a" for row in sound)
    labs = [row for row in tables["labs"].itertuples() if is_sound(row) and row.code in ("a", "c")]
    assert books(found, "lab")["used"] == sum(
        row.value in ("1.5", "2") and row.hour != "late" for row in labs
    )


def test_a_placeholder_or_a_date_before_birth_is_no_date(tmp_path):
    days = ["9999-12-31", "1900-01-01", "1860-01-01", "1949-12-31", "1950-01-01", "2150-06-01"]
    found = read_table(tmp_path, "diagnoses", "patient_id,code,time\n" + "\n".join(f"1,a,{d}" for d in days))
    assert found.column("diagnoses", "time") == days[4:]
    assert (found.records("is a placeholder"), found.records("year of birth")) == (3, 1)
    assert found.rows("doubtful diagnoses", "cause", "start_time") == [("undated_records", None)] * 4


def test_an_end_long_ago_is_missing_and_one_far_off_is_no_end(tmp_path):
    rows = "patient_id,code,start_time,end_time,days_supply\n1,a,2020-06-01,1900-01-01,10\n"
    found = read_table(tmp_path, "drugs", rows + "2,a,2020-06-01,2999-12-31,")
    assert found.rows("drugs", "patient_id", "end_time") == [(1, "2020-06-11"), (2, "3000-01-01")]
    assert books(found, "x") == {"matched": 2, "used": 1, "repaired": 1}


@pytest.mark.parametrize(
    ("end", "used", "doubted"),
    [
        ("2020-06-30", 1, False),
        ("2020-07-01", 1, False),
        ("2020-06-25", 0, False),
        ("2020-08-29", 0, False),
        ("2020-06-01", 0, True),
        ("2020-06-15", 0, True),
        ("2999-12-31", 0, True),
    ],
)
def test_an_end_beside_a_supply_of_30_days(tmp_path, end, used, doubted):
    rows = f"patient_id,code,start_time,end_time,days_supply\n1,a,2020-06-01,{end},30"
    found = read_table(tmp_path, "drugs", rows)
    assert books(found, "x")["used"] == used
    assert found.column("doubtful drugs", "cause") == ["end_contradicts_supply"] * doubted


def test_what_system_leaves_out_is_counted_and_an_unknown_label_is_named(tmp_path):
    def found(label, **keys):
        rows = f"patient_id,code,time,system\n1,E871,2020-06-01,10\n2,E871,2020-06-01,{label}"
        return read_table(tmp_path, "diagnoses", rows, {"prefixes": ["E87"], "system": "icd10"}, **keys)

    known = found("9")
    assert (lines(known), known.warned()) == ({"The code is not of the concept's `system`": 1}, [])
    assert "as they are labelled 'dx10'" in found("DX10").said("warning")
    settled = found("DX10", na_values={"system": ["DX10"]})
    assert (books(settled, "x"), settled.warned()) == ({"matched": 2, "used": 2}, [])


def test_a_time_that_another_column_cannot_refine_or_stands_in_for(tmp_path):
    rows = """patient_id,code,time,hour,stamp,entered
1,a,2020-06-01,08:30,,
1,a,2020-06-02,late,,
1,a,2020-06-03,,2020-07-20 10:00,
1,a,,,,2020-06-04"""
    columns = {"clock_time": "hour", "exact_time": "stamp", "fallback_time": "entered"}
    found = read_table(tmp_path, "diagnoses", rows, tables={"diagnoses": {"columns": columns}})
    assert found.column("diagnoses", "time") == ["2020-06-01 08:30", "2020-06-02", "2020-06-03", "2020-06-04"]
    assert lines(found) == {
        "'hour' is no time of day, so only the date is used": 1,
        "'stamp' is over a day from the date, so only the date is used": 1,
        "'time' is empty, so 'entered' stands in": 1,
    }
    assert found.rows("doubtful diagnoses", "cause", "start_time") == [("unread_clock", "2020-06-02")]


@pytest.mark.parametrize(
    ("code", "other_end", "is_stay"),
    [("ward", "2020-06-04", True), ("clinic", "2020-06-01", False), ("IP", "", True), ("AV", "", False)],
)
def test_only_a_stay_with_no_end_is_in_doubt(tmp_path, code, other_end, is_stay):
    rows = f"1,{code},2020-06-01,\n2,{code},2020-06-01,{other_end}"
    files = {
        "visits.csv": f"patient_id,code,start_time,end_time\n{rows}",
        "diagnoses.csv": "patient_id,code,time\n1,x,2020-06-03\n1,x,2020-09-01",
    }
    concept = {"codes": ["x"], "during": "stay", "visit": visits(codes=[code])}
    found = read_table(tmp_path, "diagnoses", files, concept)
    assert found.records("within no visit") == 2
    assert found.column("doubtful diagnoses", "cause") == ["visit_without_end"] * is_stay
