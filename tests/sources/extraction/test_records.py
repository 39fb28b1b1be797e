"""Which records a concept gets, how long they last, and what goes with them."""

import pandas as pd
import pytest

from ddi_lib import InputError
from ddi_lib.config.concepts import ConceptRequest
from ddi_lib.config.sources import EVENT_TABLES
from tests.support.sources import PEOPLE, read, read_table, visits, write_files

FILLS = "patient_id,code,start_time,days_supply\n"


@pytest.mark.parametrize(
    ("rule", "ends", "doubts"),
    [
        (None, [], ["open_ended"]),
        ("drop", [], []),
        ("ongoing", ["9999-12-31"], []),
        ("2w", ["2020-06-15"], []),
    ],
)
def test_a_record_with_no_end(tmp_path, rule, ends, doubts):
    found = read_table(tmp_path, "drugs", FILLS + "1,a,2020-06-01,", open_ended=rule)
    assert (found.column("drugs", "end_time"), found.column("doubtful drugs", "cause")) == (ends, doubts)


@pytest.mark.parametrize(
    ("rule", "ends"), [(None, []), ("day", ["2020-06-02"]), ("6h", ["2020-06-01 15:00"])]
)
def test_a_record_that_ends_as_it_starts(tmp_path, rule, ends):
    found = read_table(tmp_path, "drugs", FILLS + "1,a,2020-06-01 09:00,0", zero_length=rule)
    assert found.column("drugs", "end_time") == ends
    assert found.column("doubtful drugs", "cause") == ([] if rule else ["zero_length"])


@pytest.mark.parametrize(
    ("claims", "left", "unpaired"),
    [
        ([(1, 30), (1, -30)], [], 0),
        ([(1, 30), (1, -30), (1, 30)], [1], 0),
        ([(1, 30), (20, 30), (22, -30)], [1], 0),
        ([(1, 30), (5, 30), (6, -30), (7, -30)], [], 0),
        ([(1, 30), (1, -30), (1, -30)], [], 1),
        ([(1, -30), (2, 30)], [2], 1),
        ([(1, 7), (20, -7)], [1], 1),
        ([(1, 30), (1, -10)], [1], 1),
    ],
)
def test_a_reversal_cancels_its_fill(tmp_path, claims, left, unpaired):
    rows = [f"1,a,2020-06-{day:02},{supply}" for day, supply in claims]
    rows += ["2,a,2020-06-01,30", "1,b,2020-06-01,30"]
    found = read_table(tmp_path, "drugs", FILLS + "\n".join(rows))
    assert found.column("drugs", "start_time") == sorted(f"2020-06-{day:02}" for day in (*left, 1, 1))
    assert len(found.frames["doubtful drugs"]) == unpaired


def test_a_reversal_counts_whatever_where_says_of_it_and_can_be_a_negative_quantity(tmp_path):
    rows = "patient_id,code,start_time,days_supply,quantity\n1,a,2020-06-01,30,60\n1,a,2020-06-01,30,-60\n"
    rows += "2,a,2020-06-01,30,10\n2,a,2020-06-01,30,-10\n3,a,2020-06-01,30,60"
    found = read_table(tmp_path, "drugs", rows, {"codes": ["a"], "where": "quantity > 30"})
    assert (found.column("drugs", "patient_id"), len(found.frames["doubtful drugs"])) == ([3], 0)


def test_many_rows_with_no_code_get_a_warning(tmp_path):
    codes = ["a"] * 5 + [" "]
    rows = pd.DataFrame({"patient_id": 1, "code": codes, "start_time": "2020-06-01", "days_supply": 30})
    found = read_table(tmp_path, "drugs", {"drugs.parquet": rows})
    assert found.records("no code") == 1
    assert "have no code" in found.said("warning")


def coded(folder, table, codes, concept, header="code"):
    rest = ("start_time,days_supply", "2020-06-01,30") if table == "drugs" else ("time", "2020-06-01")
    rows = [f"patient_id,{header},{rest[0]}", *(f"1,{code},{rest[1]}" for code in codes)]
    return read_table(folder, table, "\n".join(rows), concept)


def test_national_drug_codes_in_their_two_forms(tmp_path):
    codes = ["00044555566", "12345-678-90", "54321-9876-5", "00044555500"]
    concept = {"codes": ["0044-5555-66", "12345067890", "54321987605"]}
    found = coded(tmp_path, "drugs", codes, concept)
    assert "('0044-5555-66') matches nothing" in found.said("warning")
    assert "`system: ndc`" in found.said("warning")
    found = coded(tmp_path, "drugs", codes, concept | {"system": "ndc"})
    assert (found.codes("x"), found.said("warning")) == (sorted(codes[:3]), "")
    assert len(coded(tmp_path, "drugs", codes, {"prefixes": ["0044-5555"], "system": "ndc"}).codes("x")) == 2
    ten_digits = coded(tmp_path, "drugs", codes, {"codes": ["0044555566"], "system": "ndc"})
    assert "Ten digits" in ten_digits.said("warning")


def test_a_prefix_that_matches_two_systems(tmp_path):
    def found(**concept):
        return coded(tmp_path, "diagnoses", ["E871,10", "E8782,09", "2761,9"], concept, "code,system")

    assert "('E87') matches codes of 'icd10' and 'icd9'" in found(prefixes=["E87"]).said("warning")
    narrowed = found(prefixes=["E87"], system="ICD-10")
    assert narrowed.codes("x") == ["E871"]
    assert narrowed.said("warning") == found(prefixes=["E871", "276"]).said("warning") == ""
    assert "It has 'icd10' and 'icd9'" in found(prefixes=["E87"], system="read").said("warning")
    unmarked = coded(tmp_path, "diagnoses", ["E871", "2761", "N183"], {"prefixes": ["E87"]})
    assert "seems to mix ICD-9 and ICD-10" in unmarked.said("warning")


def test_listed_codes_that_match_nothing_are_named(tmp_path):
    found = coded(
        tmp_path,
        "diagnoses",
        ["K922", "389", "192671.0"],
        {"codes": ["K92.2", "K92.1", "0389", "192671"], "prefixes": ["I6"]},
    )
    assert "match nothing: 0389, I6, K92.1" in found.said("note")
    assert "the source has '389'. The leading zeros" in found.said("warning")


def test_several_codes_in_a_row(tmp_path):
    claims = pd.DataFrame(
        {
            "patient_id": [1, 2],
            "time": "2020-06-01",
            "dx1": ["V10", "4019"],
            "dx2": [4019.0, None],
            "dx3": None,
        }
    )
    tables = {"diagnoses": {"columns": {"code": ["dx1", "dx2", "dx3"]}}}

    def found(**concept):
        concept = {"codes": ["401.9"], "keep": ["position"]} | concept
        return read_table(tmp_path, "diagnoses", {"diagnoses.parquet": claims}, concept, tables=tables)

    assert found().rows("diagnoses", "patient_id", "kept:position") == [(1, 2), (2, 1)]
    assert found(position=1).column("diagnoses", "patient_id") == [2]
    assert found(where="dx1 = 'V10'").column("diagnoses", "patient_id") == [1]
    assert found().said("warning") == ""


def test_a_diagnosis_during_a_visit(tmp_path):
    stays = """patient_id,code,start_time,end_time
1,IP,2020-06-01 14:00,2020-06-05 09:00
2,AV,2020-06-01 10:00,
3,IP,2020-06-01 10:00,"""
    days = {1: ("05-31", "06-01", "06-05", "06-06"), 2: ("06-01",), 3: ("06-01", "06-02")}
    rows = "patient_id,code,time\n" + "\n".join(f"{who},x,2020-{day}" for who in days for day in days[who])
    concept = {"codes": ["x"], "during": "stay", "visit": visits(codes=["IP"])}
    found = read_table(tmp_path, "diagnoses", {"diagnoses.csv": rows, "visits.csv": stays}, concept)
    assert found.rows("diagnoses", "patient_id", "time") == [
        (1, "2020-06-01"),
        (1, "2020-06-05"),
        (3, "2020-06-01"),
    ]
    assert found.said("warning") == ""


def test_visits_that_during_has_lost_are_a_warning_of_the_concept(tmp_path):
    stays = "patient_id,code,start_time,end_time\n1,IP,2020-06-01,2020-06-05\n2,IP,2020-06-09,2020-06-01"
    files = {"diagnoses.csv": "patient_id,code,time\n1,x,2020-06-02", "visits.csv": stays}
    concept = {"codes": ["x"], "during": "stay", "visit": visits(codes=["IP"])}
    found = read_table(tmp_path, "diagnoses", files, concept)
    [warning] = [finding for finding in found.extract.findings if finding.has_failed]
    assert (warning.id, warning.table, warning.concept) == ("end_before_start", "diagnoses", "x")
    assert found.said("warning").startswith("Records of 'stay' that end before")
    assert "`tables.visits`" in found.said("warning")


def test_codes_that_were_saved_as_numbers_are_a_warning(tmp_path):
    rows = FILLS + "1,389,2020-06-01,30\n1,1.23457E+11,2020-06-01,30"
    files = {"drugs.csv": rows, "list.parquet": pd.DataFrame({"code": [389]})}
    found = read_table(tmp_path, "drugs", files, {"file": str(tmp_path / "list.parquet")})
    assert found.warned() == ["rounded_codes", "numeric_code_list"]


@pytest.mark.parametrize(("known", "warned"), [(8, ["unknown_patients"]), (9, [])])
def test_records_of_unknown_patients_warn_by_their_share(tmp_path, known, warned):
    rows = FILLS + "1,a,2020-06-01,30\n" * known + "77,a,2020-06-01,30"
    assert read_table(tmp_path, "drugs", rows).warned() == warned


def test_a_window_in_where_sees_the_whole_table(tmp_path):
    rows = FILLS + "1,b,2020-05-01,30\n1,a,2020-06-01,30\n2,a,2020-06-01,30\n2,a,2020-07-01,30"
    first = "row_number() OVER (PARTITION BY patient_id ORDER BY start_time) = 1"
    found = read_table(tmp_path, "drugs", rows, {"codes": ["a"], "where": first})
    assert found.rows("drugs", "patient_id", "start_time") == [(2, "2020-06-01")]


def test_a_type_error_in_where_names_the_columns_and_the_key(tmp_path):
    rows = "patient_id,code,time,dx_1,dx_2\n1,c,20200610,4019,4111\n"
    rows += "2,c,20200610,V100,4019\n3,c,20200610,V100,4111"
    concept = {"pattern": ".", "where": "'4019' IN (dx_1, dx_2)"}
    with pytest.raises(InputError, match=r"x\.where.*'dx_1' as text, 'dx_2' as numbers.*`text_columns`"):
        read_table(tmp_path, "diagnoses", rows, concept)
    found = read_table(tmp_path, "diagnoses", rows, concept, text_columns="dx_2")
    assert found.column("diagnoses", "patient_id") == [1, 2]


MIXED = PEOPLE | {
    "drugs.csv": "patient_id;code;start_time;end_time;days_supply;dose;route\n"
    "1;a;01/02/2020 00:00;03/02/2020 00:00;;1,500;IV\n1;a;01/03/2020;;30;2,000;\n2;a;01/03/2020;;-30;3,000;\n"
    "2;b;13/02/2020 09:30;14/02/2020 10:00;;2,5;PO\n3;b;13/02/2020;;;half;PO\n9;;13/02/2020;;7;1;",
    "labs.csv": (
        "patient_id,code,time,value,unit\n1,cr,2020-01-01 00:00,1.250,mg/dL\n1,k,2020-01-01 08:00,<3.5,"
    ),
    "visits.csv": "patient_id,code,start_time\n1,IP,2020-01-01\n2,IP,",
}
REQUESTS = {
    "a": ConceptRequest(table="drugs", codes=["a", "z"], keep=["dose", "code"]),
    "high": ConceptRequest(table="drugs", codes=["a"], where="dose > 1.7 OR route = 'IV'"),
    "b": ConceptRequest(table="drugs", prefixes=["b"], where="route = 'PO'", system="ndc"),
    "cr": ConceptRequest(table="labs", codes=["cr"], during="stay", visit=visits(codes=["IP"])),
    "k": ConceptRequest(table="labs", pattern="k"),
    "stay": ConceptRequest(table="visits", codes=["IP"]),
}


def all_about(found, name):
    """Return all that an extraction has for one concept, in a form that can be compared."""
    extract = found.extract
    table = REQUESTS[name].table
    about = {key: found.rows(key, *found.frames[key]) for key in ("patients", "periods")}
    for key in (table, f"doubtful {table}"):
        frame = found.frames[key]
        own = frame[frame.concept == name].filter(regex="^(?!match|ddi:)").dropna(axis=1, how="all")
        about[key] = sorted(map(str, own.to_dict("records")))
    about["findings"] = {
        finding
        for finding in extract.findings
        if finding.concept == name
        or (not finding.concept and finding.table in (table, "patients", "periods"))
    }
    about["counts"] = [row for row in (*extract.codes, *extract.units) if row[0] == name]
    return about


def test_what_a_concept_gets_never_depends_on_the_others(tmp_path):
    together = read(write_files(tmp_path, MIXED), REQUESTS)
    assert together.rows("drugs", "concept", "kept:dose")[:2] == [("a", 1.5), ("a", 2.0)]
    assert {finding.table for finding in together.extract.findings} <= {"patients", "periods", *EVENT_TABLES}
    for names in [[name] for name in REQUESTS] + [["a", "b"]]:
        found = read(tmp_path, {name: REQUESTS[name] for name in names})
        assert [all_about(found, name) for name in names] == [all_about(together, name) for name in names]
