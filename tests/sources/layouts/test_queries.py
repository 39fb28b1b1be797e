"""Tables that are SQL over files, layouts of the user's own, and what a rerun notices."""

import pytest
import yaml

from ddi_lib import InputError
from ddi_lib.config.validation import ConfigError
from ddi_lib.pipeline.preflight import checked_project
from ddi_lib.pipeline.settings.sources import SourceFiles
from tests.support.cohorts import events_config, write_config
from tests.support.sources import PEOPLE, read, read_table, write_files

STAYS = {
    "stays.csv": "stay,Member Id,admitted\n7,1,2020-06-01 10:00\n8,2,2020-07-01 23:00",
    "events.csv": "stay,offset_minutes,codes,weight,seen\n7,90.0,0389; K92.2,01,01/02/2020\n8,120,401.90,02,",
}
OFFSETS = {
    "files": {"stays": "stays.csv", "events": "events.csv"},
    "sql": """SELECT member_id AS patient_id, unnest(string_split(codes, ';')) AS code,
        admitted + to_minutes(offset_minutes) AS time FROM events JOIN stays USING (stay); -- the end""",
}
DRUGS = {"drugs.csv": "patient_id,code,start_time,days_supply\n1,a,2020-06-01,30"}
STUDY = {"outcomes": {"y": {"value": None, "any": "dx", "window": ["0d", "9d"]}}}


def test_a_join_with_times_as_offsets_and_several_codes_in_a_cell(tmp_path):
    found = read_table(tmp_path, "diagnoses", STAYS, tables={"diagnoses": OFFSETS})
    assert found.codes("x") == ["0389", "401.90", "K92.2"]
    assert found.column("diagnoses", "time") == ["2020-06-01 11:30"] * 2 + ["2020-07-02 01:00"]


def test_a_column_that_the_query_defines_again_and_dates_beside_instants(tmp_path):
    files = {
        "rx.csv": "patient_id,code,start_time,end_time\n1,x-a,2020-06-01,2020-06-02\n"
        "2,x-a,2020-06-01,2020-06-02 10:00"
    }
    table = {
        "files": {"rx": "rx.csv"},
        "sql": "SELECT *, code[3:] AS code FROM rx WHERE end_time IS NOT NULL",
    }
    found = read_table(tmp_path, "drugs", files, tables={"drugs": table})
    assert (found.codes("x"), found.column("drugs", "end_time")) == (
        ["a"],
        ["2020-06-02 10:00", "2020-06-03"],
    )


def test_an_analysis_table_from_a_join_keeps_its_types(tmp_path, monkeypatch):
    monkeypatch.chdir(write_files(tmp_path, STAYS))
    sql = "SELECT * EXCLUDE (admitted), stay::VARCHAR AS ward FROM events JOIN stays USING (stay)"
    found = read(None, kind="table", files=OFFSETS["files"], sql=sql)
    assert found.rows("rows", "stay", "offset_minutes", "weight", "ward") == [
        (7, 90, "01", "7"),
        (8, 120, "02", "8"),
    ]


def project(folder, source, **over):
    return checked_project(
        [write_config(folder, events_config(folder, STUDY, sources={"db": source}, **over))], {}
    )


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELEC 1", "syntax error"),
        ("SELECT 1; SELECT 2", "one SELECT"),
        ("SELECT stai FROM stays", '"stai"'),
        ("FROM stay", "stay does not exist"),
        ("SELECT stay AS patient_id, admitted AS time FROM stays", "no column 'code'"),
        ("SELECT codes + 1 FROM events", "'codes' as text"),
        ("SELECT seen + 1 FROM events", "Set `date_order`"),
        ("absent.sql", "absent.sql does not exist"),
    ],
)
def test_a_mistake_in_a_query_stops_the_run_before_any_job(tmp_path, sql, message):
    write_files(tmp_path, PEOPLE | STAYS | DRUGS)
    with pytest.raises(ConfigError, match=rf"sources\.db: `tables\.diagnoses\.sql`.*{message}"):
        project(tmp_path, {"tables": {"diagnoses": OFFSETS | {"sql": sql}}})


def test_a_query_is_not_refused_for_what_its_first_rows_look_like(tmp_path):
    late = "patient_id,dx,time\n" + "1,4019,2020-06-01\n" * 300 + "2,V10,2020-06-01"
    table = {"files": {"claims": "claims.csv"}, "sql": "SELECT *, lower(dx) AS code FROM claims"}
    write_files(tmp_path, PEOPLE | DRUGS | {"claims.csv": late})
    project(tmp_path, {"tables": {"diagnoses": table}})
    assert read_table(tmp_path, "diagnoses", {}, tables={"diagnoses": table}).codes("x") == ["4019", "v10"]


@pytest.mark.parametrize(
    ("source", "concept", "message"),
    [
        ({"na_values": {"rase": ["9"]}}, {}, r"db\.na_values: there is no column 'rase'"),
        ({}, {"position": 1}, r"dx\.position: the table diagnoses has no positions"),
        ({}, {"during": "a"}, r"dx\.during: 'a' is no concept of visits"),
        ({"open_ended": "forever"}, {}, "open_ended: should be drop, ongoing or a duration"),
        ({"layout": "absent.yaml"}, {}, "`layout`: absent.yaml"),
        (
            {"tables": {"drugs": {"path": "diagnoses", "columns": {"start_time": "time"}}}},
            {},
            "set `open_ended`",
        ),
    ],
)
def test_mistakes_in_the_new_keys(tmp_path, source, concept, message):
    write_files(tmp_path, PEOPLE | DRUGS | {"diagnoses.csv": "patient_id,code,time"})
    with pytest.raises(ConfigError, match=message):
        project(tmp_path, source, concepts={"dx": concept})


OWN_LAYOUT = {
    "defaults": {"periods": "lifetime", "open_ended": "10d"},
    "tables": {
        "patients": {},
        "drugs": [
            {"path": "pharmacy"},
            {
                "path": "stays",
                "columns": {"patient_id": "member id", "code": "stay", "start_time": "admitted"},
            },
        ],
        "diagnoses": OFFSETS | {"sql": "diagnoses.sql"},
    },
}


def test_a_layout_of_ones_own_and_every_file_that_sql_reads_is_fingerprinted(tmp_path, monkeypatch):
    files = {
        "site/ours.yaml": yaml.safe_dump(OWN_LAYOUT),
        "site/diagnoses.sql": OFFSETS["sql"],
        "some.csv": "id\n1",
    }
    monkeypatch.chdir(write_files(tmp_path, PEOPLE | STAYS | files | {"periods.csv": None}))
    where = "patient_id IN (FROM 'some.csv')"
    concepts = {
        "rx": {"table": "drugs", "codes": ["8"]},
        "dx": {"table": "diagnoses", "pattern": ".", "where": where},
    }
    found = read(".", concepts, layout="site/ours.yaml")
    assert (found.column("drugs", "end_time"), found.codes("dx")) == (["2020-07-11 23:00"], ["0389", "K92.2"])
    config = project(tmp_path, {"layout": "site/ours.yaml"}, concepts={"dx": {"where": where}}).config
    before = SourceFiles(config).extraction("db", ["dx"], False)
    for name in (*files, *STAYS):
        (tmp_path / name).write_text((tmp_path / name).read_text() + "\n")
        after = SourceFiles(config).extraction("db", ["dx"], False)
        assert after != before
        before = after


def test_a_value_that_a_query_cannot_take_is_not_shown(tmp_path):
    table = OFFSETS | {"sql": "SELECT stay AS patient_id, codes::INT AS code, now() AS time FROM events"}
    with pytest.raises(InputError, match=r"tables\.diagnoses\.sql.*does not fit") as refusal:
        read_table(tmp_path, "diagnoses", STAYS, tables={"diagnoses": table})
    assert "K92" not in str(refusal.value)


def test_a_warning_of_dates_that_stay_text_does_not_count_them(tmp_path):
    files = {"events.csv": "id,day,seen\n1,2020-06-01,2020-02-30\n2,2020-06-01,2020-02-31"}
    query = {
        "files": {"events": "events.csv"},
        "sql": "SELECT id AS patient_id, 'A' AS code, day AS time FROM events WHERE seen > '2019'",
    }
    found = read_table(tmp_path, "diagnoses", files, tables={"diagnoses": query})
    assert found.warned() == ["read_as_text"]
    assert "column 'seen': some values are not dates" in found.said("warning")


def test_a_query_that_joins_on_an_ambiguous_number_warns(tmp_path):
    files = {"stays.csv": "stay,id\n1,1\n1002,2", "events.csv": "stay;dx;day\n1.002;A;2020-06-01"}
    query = {
        "files": {"stays": "stays.csv", "events": "events.csv"},
        "sql": "SELECT id AS patient_id, dx AS code, day AS time FROM events JOIN stays USING (stay)",
    }
    found = read_table(tmp_path, "diagnoses", files, tables={"diagnoses": query})
    assert "column 'stay': a number such as 1,234" in found.said("warning")
    found = read_table(tmp_path, "diagnoses", files, tables={"diagnoses": query}, decimal=",")
    assert (found.column("diagnoses", "patient_id"), found.said("warning")) == ([2], "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_of_sql_is_read_as_it_was_typed_or_refused(tmp_path, encoding):
    files = {
        "seen.csv": "patient_id,code,time,town\n1,A,2020-06-01,Bern\n2,B,2020-06-01,Z\u00fcrich",
        "q.sql": "FROM seen WHERE town <> 'Z\u00fcrich'".encode(encoding),
    }
    tables = {"diagnoses": {"files": {"seen": "seen.csv"}, "sql": "q.sql"}}
    if encoding == "cp1252":
        with pytest.raises(InputError, match=r"q\.sql: is not UTF-8"):
            read_table(tmp_path, "diagnoses", files, tables=tables)
    else:
        assert read_table(tmp_path, "diagnoses", files, tables=tables).codes("x") == ["A"]
