"""Whether a time is a date or an instant, and in which zone."""

import io

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ddi_lib import InputError
from tests.support.sources import PEOPLE, read, read_table, write_files

DAYS = pd.to_datetime(["2020-06-01", "2020-06-30"])
NEW_YORK = {"timezone": "America/New_York"}
OMOP = {
    "person.csv": "person_id,gender_concept_id,year_of_birth\nP1,8532,1950\nP2,8507,1960",
    "observation_period.csv": "person_id,observation_period_start_date,observation_period_end_date\n"
    "P1,2019-01-01,2021-12-31",
}
EXPOSURES = (
    "person_id,drug_concept_id,drug_exposure_start_date,drug_exposure_start_datetime,"
    "drug_exposure_end_date,drug_exposure_end_datetime\n"
)


def drugs(start, end, code="a"):
    return pd.DataFrame({"patient_id": 1, "code": code, "start_time": start, "end_time": end}, index=[0])


@pytest.mark.parametrize(
    ("times", "source"),
    [
        (DAYS, {}),
        (DAYS.strftime("%Y-%m-%d 00:00:00.000"), {}),
        (DAYS.strftime("%d%b%Y:00:00:00"), {}),
        (DAYS.strftime("%m/%d/%Y 12:00 AM"), {"date_order": "mdy"}),
        (DAYS.strftime("%Y-%m-%dT00:00:00Z"), NEW_YORK),
        (DAYS.strftime("%Y-%m-%dT04:00:00Z"), NEW_YORK),
        (DAYS.strftime("%Y-%m-%dT00:00:00+02:00"), {}),
        (DAYS.tz_localize("UTC"), NEW_YORK),
        (DAYS.tz_localize("Europe/Oslo"), {}),
    ],
)
def test_a_column_of_midnights_holds_dates(tmp_path, times, source):
    found = read_table(tmp_path, "drugs", {"drugs.parquet": drugs(*times)}, **source)
    assert found.rows("drugs", "start_time", "end_time", "is_date") == [("2020-06-01", "2020-07-01", True)]
    assert "'end_time' is read as dates" in found.said("note")


@pytest.mark.parametrize("form", [pd.Timestamp, str])
def test_the_whole_column_decides_whatever_is_selected(tmp_path, form):
    midnight = drugs(*map(form, DAYS))
    timed = drugs(*map(form, DAYS + pd.Timedelta("10h")), code="b")
    files = {"drugs.parquet": pd.concat([midnight, timed])}

    def end(**source):
        found = read_table(tmp_path, "drugs", files, {"codes": ["a"]}, **source)
        return found.column("drugs", "end_time"), found.column("doubtful drugs", "cause")

    assert end() == (["2020-06-30"], ["midnight_ends"])
    assert end(times="instants") == (["2020-06-30"], [])
    assert end(times="mixed") == end(tables={"drugs": {"times": "dates"}}) == (["2020-07-01"], [])


def test_dates_drops_the_time_of_day_and_an_end_that_means_never_is_no_time(tmp_path):
    rows = """patient_id,code,start_time,end_time
1,a,2020-06-01 14:00,2020-06-02 00:00
2,a,2020-06-01 14:00,9999-12-31 23:59:59"""
    assert read_table(tmp_path, "drugs", rows).column("drugs", "end_time")[-1] == "2020-06-03"
    as_dates = read_table(tmp_path, "drugs", rows, times="dates")
    assert set(as_dates.column("drugs", "start_time")) == {"2020-06-01"}


def test_dates_among_the_instants_of_a_timestamp_column(tmp_path):
    times = pd.to_datetime(["2020-06-01 00:00", "2020-06-02 00:00", "2020-06-03 10:00"])
    files = {
        "periods.csv": None,
        "periods.parquet": pd.DataFrame({"patient_id": 1, "start_time": "2019-01-01", "end_time": times}),
        "diagnoses.parquet": pd.DataFrame({"patient_id": 1, "code": "x", "time": times}),
    }
    found = read(write_files(tmp_path, PEOPLE | files), {"x": {"table": "diagnoses", "codes": ["x"]}})
    assert found.column("diagnoses", "is_date") == [False, True, True]
    assert "'end_time' has times of day, but over a quarter are midnight" in found.said("warning")


def test_a_death_at_midnight_covers_its_day(tmp_path):
    patients = pd.DataFrame({"patient_id": [1], "birth_date": DAYS[0], "sex": "F", "death_date": DAYS[1]})
    found = read(write_files(tmp_path, PEOPLE | {"patients.csv": None, "patients.parquet": patients}))
    assert found.rows("patients", "death_date", "ddi:death_end") == [("2020-06-30", "2020-07-01")]


@pytest.mark.parametrize("unit", ["ms", "ns"])
def test_every_zoned_type_is_converted(tmp_path, unit):
    time = pd.to_datetime(["2020-01-01 02:00Z"]).as_unit(unit)
    files = {"diagnoses.parquet": pd.DataFrame({"patient_id": 1, "code": "x", "time": time})}
    found = read_table(tmp_path, "diagnoses", files, **NEW_YORK)
    assert found.column("diagnoses", "time") == ["2019-12-31 21:00"]


@pytest.mark.parametrize(
    ("given", "time"),
    [(None, "2020-01-01 02:00"), ("local", "2020-01-01 02:00"), ("utc", "2019-12-31 21:00")],
)
def test_int96_does_not_say_its_zone(tmp_path, given, time):
    rows = pa.table({"patient_id": [1], "code": ["x"], "time": [pd.Timestamp("2020-01-01 02:00")]})
    file = io.BytesIO()
    pq.write_table(rows, file, use_deprecated_int96_timestamps=True)
    found = read_table(tmp_path, "diagnoses", {"diagnoses.parquet": file.getvalue()}, int96=given, **NEW_YORK)
    assert found.column("diagnoses", "time") == [time]
    assert ("Set `int96`" in found.said("warning")) == (given is None)


def test_the_only_order_of_day_and_month_that_fits_the_whole_column(tmp_path):
    def time(*others):
        rows = "\n".join(["patient_id,code,time", "1,x,01/02/2024", *(f"1,y,{date}" for date in others)])
        return read_table(tmp_path, "diagnoses", rows, {"codes": ["x"]})

    assert time("13/02/2024", "99/99/9999").column("diagnoses", "time") == ["2024-02-01"]
    found = time("02/13/2024 10:30")
    assert found.column("diagnoses", "time") == ["2024-01-02"]
    assert "with the month first" in found.said("note")
    with pytest.raises(InputError, match="day first and others the month"):
        time("13/02/2024", "02/13/2024")


def read_omop(folder, files, table, code="11", **keys):
    return read(
        write_files(folder, OMOP | files), {"x": {"table": table, "codes": [code]}}, kind="omop", **keys
    )


def test_in_omop_midnight_is_a_filler_in_each_field(tmp_path):
    rows = [
        "P1,11,2020-01-01,2020-01-01 00:00,2020-01-30,2020-01-30 00:00",
        "P1,11,2020-02-01,2020-02-01 09:30,2020-02-10,2020-02-10 00:00",
        "P1,11,2020-03-01,2020-03-01 09:00,2020-03-01,2020-03-01 09:00",
        "P1,11,2020-04-01,,2020-04-01,2020-04-01 17:00",
        *(
            f"P2,77,2020-01-01,2020-01-01 {hour % 24}:00,2020-01-02,2020-01-02 {hour % 24}:00"
            for hour in range(96)
        ),
    ]
    files = {"drug_exposure.csv": EXPOSURES + "\n".join(rows)}
    assert read_omop(tmp_path, files, "drugs").rows("drugs", "start_time", "end_time", "is_date") == [
        ("2020-01-01", "2020-01-31", True),
        ("2020-02-01 09:30", "2020-02-11", False),
        ("2020-03-01 09:00", "2020-03-02", False),
        ("2020-04-01", "2020-04-01 17:00", True),
    ]
    round_the_clock = read_omop(tmp_path, files, "drugs", "77")
    assert round_the_clock.rows("drugs", "end_time", "is_date").count(("2020-01-02", False)) == 4


def test_omop_clock_times_and_deaths_of_text_ids(tmp_path):
    files = {
        "measurement.csv": "person_id,measurement_concept_id,"
        "measurement_date,measurement_datetime,measurement_time\n"
        "P1,11,2020-01-03,,06:00:00\nP1,11,2020-01-04,2020-01-04 00:00,8:15 PM\n"
        "P1,11,2020-01-05,2020-01-05 07:00,09:00\nP1,11,2020-01-06,,",
        "death.csv": "person_id,death_date\nP2,13/01/2021\nP2,20/12/2020\nP9,20/12/2020",
    }
    found = read_omop(tmp_path, files, "labs")
    assert found.column("labs", "time") == [
        "2020-01-03 06:00",
        "2020-01-04 20:15",
        "2020-01-05 07:00",
        "2020-01-06",
    ]
    assert found.rows("patients", "patient_id", "death_date") == [("P1", None), ("P2", "2020-12-20")]
    assert found.records("so the death is not counted") == 1
