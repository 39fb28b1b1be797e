"""What a user's query defines, reads and sorts is told from its parse tree, however it is written."""

import duckdb
import pandas as pd
import pytest

from ddi_lib.checks.wording import message
from ddi_lib.config.parse_tree import parse
from ddi_lib.config.sources import Source
from ddi_lib.sources.database import connect, one_instance
from ddi_lib.sources.layouts.lineage import trace
from ddi_lib.sources.layouts.mapped import open_mapped
from tests.support.sources import read, read_table, write_files

HEADERS = {"seen": ["id", "day", "other"], "stays": ["id", "day"]}


def traced(sql):
    """Trace a query, and check that DuckDB accepts it and names its columns alike."""
    lineage = trace(parse(sql)[0], HEADERS)
    row = {"id": "1 AS id", "day": "'01/02/2020' AS day", "other": "'03/04/2020' AS other"}
    tables = [f"{name} AS (SELECT {', '.join(map(row.get, header))})" for name, header in HEADERS.items()]
    described = duckdb.execute(f"DESCRIBE WITH {', '.join(tables)} FROM ({sql}\n)").fetchall()
    assert {column.name for column in lineage.columns} - {""} <= {name for name, *_ in described}
    return lineage


def spelled(origins):
    return " ".join(sorted(f"{table}.{column}" for table, column in origins))


@pytest.mark.parametrize(
    ("sql", "ordered"),
    [
        ("SELECT min(day) FROM seen -- strptime", "seen.day"),
        ("SELECT max(day), 'strptime', min(strptime(other, '%d/%m/%Y')) FROM seen", "seen.day"),
        ("SELECT day, '<' FROM seen /* ORDER BY min(day) */ WHERE day <> other", ""),
        ("SELECT day FROM seen WHERE id > 0 ORDER BY id", "seen.id"),
        ("SELECT min(strptime(trim(day), '%d/%m/%Y')), max(other::DATE) FROM seen", ""),
        ("SELECT min(day.strptime('%d/%m/%Y')), max(s.other.trim()) FROM seen s", "seen.other"),
        ("SELECT min(coalesce(left(day::TEXT, 10), other)) FROM seen", "seen.day seen.other"),
        ("SELECT max(CASE WHEN day IS NULL OR day LIKE '0%' THEN other END) FROM seen", "seen.other"),
        ("SELECT max(other) FILTER (day = 'x'), max(length(day)) FROM seen", "seen.other"),
        ("SELECT arg_max(day, id), first(day ORDER BY other) FROM seen", "seen.id seen.other"),
        ("SELECT max(lag) FROM (SELECT lag(id) OVER (PARTITION BY day) AS lag FROM seen)", "seen.id"),
        ("FROM seen WINDOW w AS (ORDER BY day) QUALIFY row_number() OVER w = 1", "seen.day"),
        ("FROM seen WHERE day NOT BETWEEN '01' AND '02'", "seen.day"),
        ("SELECT list_filter([day], lambda other: other > '1') FROM seen", "seen.day"),
        # An alias is followed, and comes before a table's column only where DuckDB has it so.
        ("SELECT day AS d FROM seen WHERE d > '1'", "seen.day"),
        ("SELECT strptime(day, '%d/%m/%Y') AS day FROM seen ORDER BY day", ""),
        ("SELECT *, strptime(day, '%d/%m/%Y') AS day FROM seen ORDER BY day", ""),
        ("SELECT strptime(day, '%d/%m/%Y') AS day FROM seen WHERE day > '2020'", "seen.day"),
        ("SELECT other AS day FROM seen ORDER BY day COLLATE nocase", "seen.other"),
        ("SELECT first(other) AS day FROM seen HAVING day > '1'", "seen.day seen.other"),
        ("WITH a(n, d) AS (FROM seen), b AS (SELECT e: d FROM a) SELECT min(e) FROM b", "seen.day"),
        ("WITH seen AS (SELECT * REPLACE (other AS day) FROM seen) SELECT min(day) FROM seen", "seen.other"),
        ("SELECT min(d) FROM (SELECT * RENAME (day AS d) FROM seen)", "seen.day"),
        ("SELECT min(day) FROM (SELECT * REPLACE (strptime(day, '%d/%m/%Y') AS day) FROM seen)", ""),
        ("SELECT min(day) FROM seen AS s(id, other, day)", "seen.other"),
        ("SELECT min(x.d) FROM (SELECT {'d': day} AS x FROM seen)", "seen.day"),
        ("SELECT min(d) FROM (SELECT x.* FROM (SELECT {'d': day} AS x FROM seen))", "seen.day"),
        ("SELECT min(d) FROM seen, unnest([day]) AS u(d)", "seen.day"),
        ('SELECT min("unnest") FROM seen, unnest([day])', "seen.day"),
        # Positions and stars.
        ("FROM seen ORDER BY 2, #3", "seen.day seen.other"),
        ("SELECT min(#2) FROM (SELECT #1, #3 FROM seen)", "seen.other"),
        ("SELECT * EXCLUDE (day) FROM seen ORDER BY ALL", "seen.id seen.other"),
        ("SELECT min(COLUMNS('^d')) FROM seen", "seen.day"),
        ("SELECT min(other) FROM (SELECT trim(COLUMNS(* EXCLUDE (id))) FROM seen)", "seen.other"),
        ("SELECT least(*COLUMNS(lambda name: name <> 'id')) FROM seen", "seen.day seen.other"),
        ("SELECT * LIKE 'o%' FROM seen ORDER BY 1", "seen.other"),
        ("SELECT max(s) FROM stays s", "stays.day stays.id"),
        # Several tables.
        ("SELECT min(b.day) FROM seen a JOIN stays b USING (id) GROUP BY a.day", "stays.day"),
        ("SELECT min(day) FROM seen FULL JOIN stays USING (day)", "seen.day stays.day"),
        ("FROM seen ASOF JOIN stays USING (id, day)", "seen.day stays.day"),
        ("FROM seen a JOIN stays b ON a.other >= b.day", "seen.other stays.day"),
        ("SELECT min(j.other) FROM (seen JOIN stays USING (id)) AS j", "seen.other"),
        ("FROM seen WHERE EXISTS (FROM stays WHERE day < other)", "seen.other stays.day"),
        ("FROM seen WHERE other > ALL (SELECT day FROM stays)", "seen.other stays.day"),
        ("FROM seen WHERE other IN (SELECT day FROM stays)", ""),
        ("FROM seen ORDER BY (SELECT first(day) FROM stays) LIMIT 1", "stays.day"),
        ("SELECT other FROM seen UNION SELECT day FROM stays ORDER BY other", "seen.other stays.day"),
        ("SELECT min(day) FROM (SELECT day, id FROM seen UNION BY NAME FROM stays)", "seen.day stays.day"),
        (
            "WITH RECURSIVE r(a, b) AS (SELECT '', day FROM seen UNION SELECT b, a FROM r) FROM r ORDER BY a",
            "seen.day",
        ),
        ("SELECT min(d) FROM (UNPIVOT seen ON day, other INTO NAME n VALUE d)", "seen.day seen.other"),
        ("SELECT min(one) FROM seen PIVOT (first(day) FOR id IN (1 AS one) GROUP BY other)", "seen.day"),
        ("FROM query('SELECT 1')", "seen.day seen.id seen.other stays.day stays.id"),
    ],
)
def test_the_stored_columns_that_a_query_puts_in_order(sql, ordered):
    assert spelled(traced(sql).ordered) == ordered


@pytest.mark.parametrize(
    ("sql", "columns"),
    [
        ("SELECT *, 'day' AS id2 FROM seen AS other -- id", ""),
        ("SELECT DISTINCT * EXCLUDE (day) FROM seen", ""),
        ("SELECT DISTINCT ON (day) * FROM seen", "seen.day"),
        ("SELECT * RENAME (day AS d) FROM seen", "seen.day"),
        ("SELECT * FROM seen AS s(n)", "seen.id"),
        ("SELECT a.day FROM seen a JOIN stays USING (id)", "seen.day seen.id stays.id"),
        ("FROM seen NATURAL JOIN stays", "seen.day seen.id stays.day stays.id"),
        ("FROM seen WHERE COLUMNS('^o') = 'x'", "seen.other"),
        ("FROM seen WHERE EXISTS (FROM stays)", ""),
        ("SUMMARIZE seen", ""),
        ("FROM seen UNION ALL BY NAME FROM stays", ""),
        ("SELECT day FROM seen UNION ALL BY NAME FROM stays", "seen.day stays.day"),
        ("SELECT * EXCLUDE (other) FROM seen EXCEPT ALL FROM stays", "seen.day seen.id stays.day stays.id"),
    ],
)
def test_the_stored_columns_that_a_query_reads(sql, columns):
    assert spelled(traced(sql).read) == columns


FILES = {
    "seen.csv": "patient_id,code,time,stay_start\n1,A,2020-06-10,2020-06-01",
    "stays.csv": "patient_id,time\n01,2020-06-09",
}


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """Return a function that opens the diagnoses of one folder through a query."""
    folder = write_files(tmp_path_factory.mktemp("source"), FILES)

    def open_diagnoses(sql, **keys):
        mapping = {
            "files": {"seen": "seen.csv", "stays": "stays.csv"},
            "sql": sql.replace("FOLDER", str(folder)),
        }
        source = Source(kind="events", path=str(folder), tables={"diagnoses": mapping | keys})
        with connect(tmp_path_factory.mktemp("scratch"), 1, 500) as db:
            mapped = open_mapped(db, source, "diagnoses")
            [row] = (
                db.connection.sql(f"SELECT COLUMNS(*)::VARCHAR FROM {mapped.relation}")
                .df()
                .to_dict("records")
            )
            row = {name: value for name, value in row.items() if mapped.columns.has(name)}
            return row, [message(finding) for finding in db.findings if finding.has_failed]

    with one_instance(folder, 1, 500):
        yield open_diagnoses


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT *, time - 1 AS time FROM seen",
        'SELECT *, (time - 1) "time" FROM seen',
        "SELECT *, time - 1 AS /* a day before */ TIME FROM seen",
        "SELECT *, time: time - 1 FROM seen",
        "SELECT time - 1 AS time, * FROM seen",
        "SELECT * REPLACE (time - 1 AS time) FROM seen",
        "SELECT * EXCLUDE (time), time: time - 1 FROM seen",
        "SELECT * RENAME (day AS time) FROM (SELECT *, day: time - 1 FROM seen)",
        "SELECT *, COLUMNS('^time$') - 1 FROM seen",
        "WITH a AS (SELECT *, time: time - 1 FROM seen) FROM a",
        "SELECT time: time + 4, * FROM (SELECT * REPLACE (time - 5 AS time) FROM seen)",
        "FROM seen, (SELECT time - 1) AS earlier(time)",
        "SELECT seen.*, stays.time FROM seen, stays",
        "SELECT *, time: time - 1 FROM seen UNION SELECT *, time - 1 FROM seen",
        "SELECT *, time: time - 1 FROM 'FOLDER/seen.csv'",
        "SELECT *, time: time - 1 FROM seen; /* done; */ ; -- as in old.sql",
        "SELECT *, time: time - 1 FROM seen WHERE code <> '\u00e9;' -- ;\n;",
    ],
)
def test_a_definition_replaces_the_stored_column_however_it_is_written(opened, sql):
    row, warnings = opened(sql)
    assert (row["time"], warnings) == ("2020-06-09", [])


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT *, CAST('10:00' AS time) FROM seen, stays",
        "SELECT * FROM seen, stays AS time",
        "SELECT *, 'x AS time' FROM seen, stays -- y AS time",
        "SELECT * FROM seen, stays WHERE EXISTS (SELECT 1 AS time)",
    ],
)
def test_what_only_looks_like_a_definition_replaces_nothing(opened, sql):
    row, warnings = opened(sql)
    assert (row["time"], row["time_1"], warnings) == ("2020-06-10", "2020-06-09", [])


def test_the_column_that_is_replaced_stays_under_another_name(opened):
    assert opened("SELECT time: time - 1, * FROM seen")[0]["source_time"] == "2020-06-10"


@pytest.mark.parametrize(
    ("sql", "stay_start"),
    [
        ("SELECT * EXCLUDE (stay_start), stay_start: time - 2 FROM seen", "2020-06-08"),
        ("FROM seen AS s(patient_id, code, time, stay_start)", "2020-06-01"),
        ("FROM seen AS stay_start -- time AS stay_start", None),
        ("WITH unused AS (SELECT 1 AS stay_start) FROM seen", None),
    ],
)
def test_a_further_column_counts_only_if_the_result_has_its_definition(opened, sql, stay_start):
    assert opened(sql)[0].get("stay_start") == stay_start


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT patient_id, code, time FROM (SELECT *, time: time - 1 FROM seen)",
        "SELECT *, unnest({'time': time - 1}) FROM seen",
    ],
)
def test_a_definition_that_duckdb_passes_over_gets_a_warning(opened, sql):
    row, [warning] = opened(sql)
    assert row["time"] == "2020-06-10"
    assert "a second column 'time'" in warning


def test_a_query_that_uses_both_columns_of_one_name_gets_no_warning(opened):
    sql = "SELECT patient_id, code, time: least(time, time_1) FROM (SELECT *, time: time - 1 FROM seen)"
    row, warnings = opened(sql)
    assert (row["time"], warnings) == ("2020-06-09", [])


def test_the_configs_own_query_can_redefine_a_column_that_the_config_maps(opened):
    sql = "SELECT *, time: time::DATE - 1 FROM mapped"
    assert opened(sql, path="seen.csv", columns={"time": "stay_start"})[0]["time"] == "2020-05-31"


def test_a_supply_that_is_joined_to_the_renamed_file_is_used(tmp_path):
    files = {
        "rx.csv": "patient_id,code,start_time\n1,a,2020-06-01",
        "packs.csv": "code,days_supply\na,10",
    }
    sql = "SELECT m.patient_id, code, start_time, p.days_supply FROM mapped m JOIN packs p USING (code)"
    drugs = {"path": "rx.csv", "files": {"packs": "packs.csv"}, "sql": sql}
    found = read_table(tmp_path, "drugs", files, tables={"drugs": drugs})
    assert found.column("drugs", "end_time") == ["2020-06-11"]


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ("FROM a NATURAL JOIN b", [(30, 9), (40, 10)]),
        ("SELECT max(COLUMNS(*)) FROM a", [(40, 10)]),
        ("SELECT * FROM a AS t(stay, dose) ORDER BY 2 DESC LIMIT 1", [(40, 10)]),
        ("SELECT * FROM a WHERE stay IN (FROM b) -- dose", [(30, 9), (40, 10)]),
    ],
)
def test_columns_that_are_used_but_not_named_are_compared_as_numbers(tmp_path, monkeypatch, sql, rows):
    monkeypatch.chdir(write_files(tmp_path, {"a.csv": "stay,dose\n30,9\n40,10", "b.csv": "stay\n30.0\n40.0"}))
    found = read(None, kind="table", files={"a": "a.csv", "b": "b.csv"}, sql=sql)
    assert found.rows("rows", "stay", "dose") == rows


@pytest.mark.parametrize(
    ("sql", "ward"),
    [
        ("SELECT *, ward: ward::VARCHAR FROM a", "7"),
        ("SELECT * FROM a AS ward -- 1 AS ward", 7),
        ('SELECT "Bed No" AS bed_no, ward FROM a ORDER BY bed_no', 7),
        ("SELECT * EXCLUDE (bed_no) FROM a", 7),
    ],
)
def test_only_text_that_the_query_makes_stays_text(tmp_path, monkeypatch, sql, ward):
    monkeypatch.chdir(write_files(tmp_path, {"a.csv": "Bed No,ward\n1,7"}))
    assert read(None, kind="table", files={"a": "a.csv"}, sql=sql).column("rows", "ward") == [ward]


DAY_FIRST = ["28/03/2015", "02/07/2020"]
PARSED = "strptime(day, '%d/%m/%Y')"


@pytest.mark.parametrize(
    ("days", "time", "warns"),
    [
        (DAY_FIRST, "min(day) /* strptime */", True),
        (DAY_FIRST, "arg_min(strptime(day, '%d/%m/%Y'), day)", True),
        (DAY_FIRST, f"min({PARSED})", False),
        (DAY_FIRST, "arg_min(day, visit)", False),
        (["2015-03-28", "2020-07-02"], "min(day)", False),
    ],
)
def test_a_query_that_orders_dates_stored_as_text_warns(tmp_path, days, time, warns):
    files = {"seen.parquet": pd.DataFrame({"patient_id": 1, "code": "A", "day": days, "visit": [1, 2]})}
    sql = f"SELECT patient_id, code, {time} AS time FROM seen GROUP BY ALL"
    tables = {"diagnoses": {"files": {"seen": "seen.parquet"}, "sql": sql}}
    found = read_table(tmp_path, "diagnoses", files, tables=tables, date_order="dmy")
    assert ("column 'day': its dates are stored as text" in found.said("warning")) == warns
    assert found.column("diagnoses", "time") == ["2020-07-02" if warns else "2015-03-28"]


@pytest.mark.parametrize(
    ("later", "mapping", "warns"),
    [
        ("02/07/2020", {"files": {"mapped": "seen.csv"}}, False),
        ("02/07/2020 10:30", {"files": {"mapped": "seen.csv"}}, True),
        ("02/07/2020", {"path": "seen.csv"}, True),
    ],
)
def test_the_dates_of_a_csv_warn_only_where_the_query_sees_them_as_text(tmp_path, later, mapping, warns):
    files = {"seen.csv": f"patient_id,code,time\n1,A,28/03/2015\n1,A,{later}"}
    sql = "SELECT patient_id, code, min(time) AS time FROM mapped GROUP BY ALL"
    found = read_table(
        tmp_path, "diagnoses", files, tables={"diagnoses": mapping | {"sql": sql}}, date_order="dmy"
    )
    assert ("does not sort by time" in found.said("warning")) == warns
    assert found.column("diagnoses", "time")[0][:10] == ("2020-07-02" if warns else "2015-03-28")
