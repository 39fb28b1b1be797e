import pytest

from ddi_lib import InputError
from ddi_lib.checks.wording import message
from tests.support.sources import PEOPLE, read, write_files

YEARS = """patient_id,start_time,end_time,plan,region
1,2019-01-01,2019-12-31,a,N
1,2020-01-01,2020-12-31,b,N
1,2020-03-01,2020-04-01,b,N
1,2021-01-31,2021-12-31,b,N
2,2019-01-01,,a,S
2,2030-01-01,2030-12-31,a,S"""


def people(folder, files, **keys):
    return read(write_files(folder, PEOPLE | files), **keys)


@pytest.mark.parametrize(
    ("within", "ends"),
    [("0d", ["2021-01-01", "2022-01-01"]), ("29d", ["2021-01-01", "2022-01-01"]), ("30d", ["2022-01-01"])],
)
def test_periods_that_overlap_touch_or_lie_close_are_joined(tmp_path, within, ends):
    found = people(tmp_path, {"periods.csv": YEARS}, join_periods=within)
    assert found.rows("periods", "patient_id", "end_time", "region") == [
        *((1, e, "N") for e in ends),
        (2, None, "S"),
    ]
    assert list(found.extract.unreadable) == ["plan"]
    assert found.records("joined") == 5 - len(ends)


def test_with_no_periods_the_refusal_names_lifetime(tmp_path):
    files = {
        "periods.csv": None,
        "patients.csv": "patient_id,birth_date,sex,death_date\n1,1950-03-01,F,2020-01-05\n2,,M,",
    }
    with pytest.raises(InputError, match="`periods: lifetime`"):
        people(tmp_path, files)
    assert people(tmp_path, files, periods="lifetime").rows("periods", "start_time", "end_time") == [
        ("1800-01-01", None),
        ("1950-03-01", "2020-01-06"),
    ]


@pytest.mark.parametrize(
    ("patients", "columns", "born"),
    [
        ("patient_id,birth_date,sex\n1,1955,F\n2,1960-03-09,M\n3,,M", {}, ["1955-01-01", "1960-03-09", None]),
        ("patient_id,birth_year,birth_month,sex\n1,1955,,F\n2,1960,3,M", {}, ["1955-01-01", "1960-03-01"]),
        ("patient_id,yob,sex\n1,1955.0,F", {"birth_year": "yob"}, ["1955-01-01"]),
        ("patient_id,birth_date,birth_year,sex\n1,1955-02-03,1900,F", {}, ["1955-02-03"]),
    ],
)
def test_a_year_of_birth(tmp_path, patients, columns, born):
    found = people(tmp_path, {"patients.csv": patients}, tables={"patients": {"columns": columns}})
    assert found.column("patients", "birth_date") == born


def test_a_year_of_two_digits_is_refused(tmp_path):
    with pytest.raises(InputError, match="four-digit"):
        people(tmp_path, {"patients.csv": "patient_id,birth_year,sex\n1,55,F"})


def test_patients_repeated_over_yearly_files(tmp_path):
    header = "patient_id,birth_date,sex,death_date,months,race\n"
    files = {
        "patients.csv": None,
        "patients/2020.csv": header + "1,1955-03-01,F,,12,\n2,1960-03-01,M,,12,b",
        "patients/2021.csv": header + "1,1955-03-01,F,20210501,4,a\n2,1960-03-01,M,,12,b",
    }
    found = people(tmp_path, files)
    assert found.rows("patients", "death_date", "race", "months") == [
        ("2021-05-01", "a", None),
        (None, "b", 12),
    ]
    assert list(found.extract.unreadable) == ["months"]
    with pytest.raises(InputError, match=r"'sex': 1 patients repeat an id"):
        people(tmp_path, files | {"patients/2022.csv": header + "2,1960-03-01,F,,12,b"})


def test_missing_value_codes_of_one_column(tmp_path):
    patients = """patient_id,birth_date,sex,race,weight,died
1,1950-03-01,F,77,77,1900-01-01 00:00:00
77,1950-03-01,F,2.0,99,"""
    found = people(
        tmp_path,
        {"patients.csv": patients},
        na_values={"race": ["77", "99"], "death_date": "1900-01-01"},
        tables={"patients": {"columns": {"death_date": "died"}}},
    )
    assert found.rows("patients", "patient_id", "race", "weight", "death_date") == [
        (1, None, 77, None),
        (77, 2, 99, None),
    ]


@pytest.mark.parametrize("written", ["-9999.0", "\u22129999", "-9.999E+03", '"-9,999"'])
@pytest.mark.parametrize("by_column", [True, False])
def test_a_missing_value_code_is_a_number_however_it_is_written(tmp_path, written, by_column):
    def table(header, start):
        return f"patient_id,{header}\n1,{start},0.5\n2,{start},{written}\n3,{start},0"

    files = {
        "patients.csv": table("birth_date,sex,weight", "1950-03-01,F"),
        "labs.csv": table("code,time,result", "k,2020-01-01"),
        "drugs.csv": table("code,start_time,days_supply", "a,2020-01-01"),
    }
    codes = ["-9999", "00"]
    found = read(
        write_files(tmp_path, PEOPLE | files),
        {name: {"table": name, "pattern": "."} for name in ("labs", "drugs")},
        na_values=dict.fromkeys(("weight", "result", "days_supply"), codes) if by_column else codes,
        tables={"labs": {"columns": {"value": "result"}}},
    )
    expected = [(1, 0.5), (2, None), (3, 0)]
    assert found.rows("patients", "patient_id", "weight") == expected
    assert found.rows("labs", "patient_id", "value") == expected
    assert found.records("neither an end nor days_supply") == 1


def test_ids_with_an_exponent_are_read_only_where_no_digit_is_lost(tmp_path):
    patients = "patient_id,birth_date,sex\n1,1950-03-01,F\n1e+05,1950-03-01,F"
    assert people(tmp_path, {"patients.csv": patients}).column("patients", "patient_id") == [1, 100_000]
    with pytest.raises(InputError, match=r"1\.2E\+15"):
        people(tmp_path, {"patients.csv": "patient_id,birth_date,sex\n1.23457E+15,1950-03-01,F"})


def with_one_odd_id(folder, known, written):
    """One row in twenty of each table has it, which is too few for the warning on many orphans."""
    ids = [*range(1, 20)]

    def table(header, rest, last):
        return "\n".join([f"patient_id,{header}", *(f'"{patient}",{rest}' for patient in (*ids, last))])

    files = {
        "patients.csv": table("birth_date,sex", "1950-03-01,F", known),
        "periods.csv": table("start_time,end_time", "2019-01-01,2021-12-31", written),
        "deaths.csv": table("death_date", "2021-12-31", written),
        "diagnoses.csv": table("code,time", "A,2020-01-01", written) + "\n1,B,2020-01-01",
    }
    concepts = {code: {"table": "diagnoses", "codes": [code]} for code in "AB"}
    found = read(write_files(folder, files), concepts, tables={"deaths": {"path": "deaths.csv"}})
    assert found.records("not in the patients table") == 3
    return [finding for finding in found.extract.findings if finding.level == "warning"]


@pytest.mark.parametrize(
    ("known", "written"),
    [
        ("1234", "1,234"),
        ("1234567", "1\u00a0234\u00a0567"),
        ("1,234", "1234"),
        ("77", "77.00"),
        ("77", "\uff17\uff17"),
        ("0077", "77"),
        ("ab-77", "AB-77"),
        ("123456789012", "1.23457E+11"),
    ],
)
def test_an_id_written_another_way_is_never_dropped_quietly(tmp_path, known, written):
    warnings = with_one_odd_id(tmp_path, known, written)
    assert [(w.table, w.concept, w.count) for w in warnings] == [
        ("patients", "", 1),
        ("periods", "", 1),
        ("diagnoses", "A", 1),
    ]
    assert all(w.id == "respelled_ids" and "77" not in message(w) for w in warnings)


@pytest.mark.parametrize(
    ("known", "written"), [("77", "78"), ("1-23", "12-3"), ("77", "test"), ("77", "7.7")]
)
def test_a_few_patients_who_were_left_out_get_no_warning(tmp_path, known, written):
    assert with_one_odd_id(tmp_path, known, written) == []


def test_visits_as_periods(tmp_path):
    visits = "patient_id,code,start_time,end_time\n1,IP,2020-01-01,2020-01-03"
    found = people(tmp_path, {"visits.csv": visits}, periods="visits")
    assert found.rows("periods", "start_time", "end_time", "code") == [("2020-01-01", "2020-01-04", "IP")]
