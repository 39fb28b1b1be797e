"""The same records, stored as users store them, give the same cohort or a message with the cause."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from openpyxl import Workbook

from ddi_lib import InputError
from tests.support.cohorts import build, build_events, event_tables, events_config, write_config, write_tables

DRUGS = [
    (2, "a", 0.25, 9.5),
    (2, "p", 1.5, 9.5),
    (10, " C", 13.5, 19.25),
    (10, "Q", 2.5, 30.5),
    (10, "other", 0.5, 1.5),
]
LABS = [(2, "cr", 0.5, 1.25), (10, "cr", 12.5, 0.2)]
STUDY = {
    "covariates": {
        "x": {"last": "lab", "window": ["-7d", "0d"]},
        "ckd": {"any": "dx", "window": ["-7d", "0d"]},
    }
}
EXPECTED = [(2, 1.5, 9.5, 1, 1, 69, 1.25, 0), (10, 13.5, 19.25, 0, 0, 69, 0.2, 1)]


@pytest.fixture
def tables():
    return event_tables(DRUGS, labs=LABS, diagnoses=[(10, "N18.30", 12.5)])


def entries(folder, source=None, **over):
    config = events_config(folder / "db", STUDY, sources={"db": source or {}}, **over)
    built = build(write_config(folder, config))
    return built.rows("patient_id", "index_time", "overlap_end", "object", "precipitant", "age", "x", "ckd")


def as_csv(folder, tables, edit=str, encoding="utf-8", ending="csv", **how):
    (folder / "db").mkdir()
    for name, table in tables.items():
        data = edit(table.to_csv(index=False, **how)).encode(encoding)
        (folder / "db" / f"{name}.{ending}").write_bytes(
            gzip.compress(data) if ending.endswith("gz") else data
        )


def shouting(text):
    header, rest = text.split("\n", 1)
    return " , ".join(header.upper().replace("_", " ").split(",")) + "\n" + rest


@pytest.mark.parametrize(
    ("how", "source"),
    [
        ({}, {}),
        ({"ending": "tsv.gz", "sep": "\t"}, {}),
        ({"encoding": "utf-8-sig"}, {}),
        ({"encoding": "utf-16", "sep": "\t", "lineterminator": "\r\n"}, {}),
        ({"encoding": "utf-16-le"}, {}),
        (
            {"encoding": "cp1252", "edit": lambda text: text.replace("other", "autre é")},
            {"encoding": "cp1252"},
        ),
        ({"sep": ";", "decimal": ","}, {}),
        ({"edit": lambda text: "Export of 2024, ward 3\n\n" + text.replace("\n", "\n\n  \n")}, {}),
        ({"edit": shouting}, {}),
        ({"edit": lambda text: text.replace(",0.2,", ",<0.2,")}, {}),
        ({"date_format": "%Y-%m-%dT%H:%M:%SZ"}, {}),
        ({"date_format": "%d.%m.%Y %H:%M"}, {"date_order": "dmy"}),
        ({"date_format": "%m/%d/%Y %I:%M %p"}, {"date_order": "mdy"}),
        ({"date_format": "%d%b%Y:%H:%M:%S"}, {}),
    ],
)
def test_text_files(tmp_path, tables, how, source):
    as_csv(tmp_path, tables, **how)
    assert entries(tmp_path, source) == EXPECTED


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"date_format": "%d/%m/%Y %H:%M"}, r"periods.csv, column 'start_time'.*date_order"),
        ({"date_format": "%d %b %y"}, "shaped like '99 xxx 99'"),
        (
            {"encoding": "cp1252", "edit": lambda text: text.replace("mg/dL", "µmol/L")},
            r"labs.csv.*`encoding`",
        ),
        (
            {"edit": lambda text: text.replace(",1.25,", ',"1,250",').replace(",0.2,", ",2,")},
            r"labs.csv, column 'value'.*`decimal`",
        ),
        ({"edit": lambda text: text.replace("other", "a,b")}, r"drugs.csv, line 6: has 5 values"),
        ({"edit": lambda text: text.replace("code", "ndc")}, "no column 'code'"),
    ],
)
def test_ambiguous_text_is_refused(tmp_path, tables, how, message):
    as_csv(tmp_path, tables, **how)
    with pytest.raises(InputError, match=message):
        entries(tmp_path)


@pytest.mark.parametrize(
    ("ending", "write"),
    [("sas7bdat", pyreadstat.write_sas7bdat), ("xpt", pyreadstat.write_xport), ("dta", pyreadstat.write_dta)],
)
def test_sas_and_stata(tmp_path, tables, ending, write):
    (tmp_path / "db").mkdir()
    for name, table in tables.items():
        write(table, str(tmp_path / "db" / f"{name}.{ending}"))
    assert entries(tmp_path) == EXPECTED


def test_ids_of_different_types_match(tmp_path, tables):
    for name, kind in {"patients": str, "drugs": float, "labs": "int8"}.items():
        tables[name] = tables[name].astype({"patient_id": kind})
    write_tables(tmp_path / "db", tables)
    assert entries(tmp_path) == EXPECTED
    write_tables(tmp_path / "db", {"patients": tables["patients"].assign(patient_id=["002", "010"])})
    assert entries(tmp_path) == [(f"{row[0]:03}", *row[1:]) for row in EXPECTED]


def test_time_zones(tmp_path, tables):
    tables["labs"]["time"] = tables["labs"]["time"].dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC")
    write_tables(tmp_path / "db", tables)
    with pytest.raises(InputError, match="timezone"):
        entries(tmp_path)
    study = {"covariates": {"x": {"last": "lab", "window": ["-24h", "-23h"]}}}
    built = build_events(tmp_path, tables, study, sources={"db": {"timezone": "Asia/Tokyo"}})
    assert built.rows("x") == [(1.25,), (0.2,)]


def test_partitions_that_differ_under_a_path_full_of_punctuation(tmp_path, tables):
    folder = tmp_path / "it's 100%_{a}[1]*"
    drugs = tables.pop("drugs").rename(columns={"code": "ndc"})
    write_tables(folder / "db", tables)
    for number, (code, part) in enumerate(drugs.groupby("ndc")):
        part = part.drop(columns="ndc").astype({"patient_id": ["int32", "int64"][number % 2]})
        part = part.iloc[:, ::-1].rename(columns=str.upper) if number % 2 else part
        write_tables(folder / "db" / "rx" / f"ndc={code}", {"part-0": part})
    (folder / "db" / "rx" / "_SUCCESS").touch()
    assert entries(folder, {"tables": {"drugs": {"path": "rx", "columns": {"code": "ndc"}}}}) == EXPECTED


def test_a_part_with_dates_keeps_its_whole_days_beside_a_part_with_times(tmp_path):
    tables = event_tables([(1, "a", 0, 2), (1, "p", 0, 9), (2, "a", 0, 2), (2, "p", 0, 9)])
    drugs = tables.pop("drugs")
    write_tables(
        tmp_path / "db" / "drugs",
        {"one": drugs[:2].assign(end_time=drugs.end_time.dt.date), "two": drugs[2:]},
    )
    assert build_events(tmp_path, tables).rows("overlap_end") == [(3,), (2,)]


CODES = [
    "0389",
    "389",
    "250.00",
    "250.0",
    "o'x",
    "5%",
    "5x",
    "a_b",
    "axb",
    "{x}",
    "NA",
    "None",
    "lisinopril",
    "prilocaine",
]


@pytest.mark.parametrize(
    ("selector", "matched"),
    [
        ("codes: [0389, 250.00]", ["0389", "250.00"]),
        ("codes: [\"O'X\", '{x}', NA, None]", ["o'x", "{x}", "NA", "None"]),
        ("prefixes: ['5%', a_]", ["5%", "a_b"]),
        ("pattern: PRIL", ["lisinopril", "prilocaine"]),
        (r"pattern: '^250\.00'", ["250.00"]),
        ("codes: [25000]", ["250.00"]),
        ("pattern: pril, where: \"code LIKE 'l%' AND dose > 9\"", ["lisinopril"]),
        ("file: list.csv", ["0389", "NA"]),
        ("file: list.xlsx, column: ICD 9", ["0389", "250.00"]),
        ("codes: [absent]", []),
    ],
)
def test_concepts_match_what_was_typed(tmp_path, monkeypatch, selector, matched):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "list.csv").write_text("Sepsis codes\ncode\n0389\n\nNA\n")
    book = Workbook()
    for row in (["A title"], ["name", "icd 9"], ["sepsis", 389], ["diabetes", "250.00"]):
        book.active.append(row)
    book.active["B3"].number_format = "0000"
    book.save(tmp_path / "list.xlsx")
    tables = event_tables(DRUGS, diagnoses=[(2, code, 0) for code in CODES])
    tables["diagnoses"]["dose"] = "10"
    config = write_config(
        tmp_path,
        events_config(
            write_tables(tmp_path / "db", tables), STUDY, concepts={"dx": {"table": None, "prefixes": None}}
        ),
    )
    config.write_text(config.read_text().replace("dx: {}", f"dx: {{table: diagnoses, {selector}}}"))
    built = build(config)
    assert sorted(code for concept, code, _ in built.codes if concept == "dx") == sorted(matched)
    assert (("dx", None) in built.warnings("empty_concept")) == (not matched)


@pytest.mark.parametrize(("codes", "message"), [([250.1], "decimal numbers"), ([389], "leading zeros")])
def test_codes_that_lost_their_zeros_are_refused(tmp_path, codes, message):
    tables = event_tables(DRUGS, diagnoses=[(2, "", 0)])
    tables["diagnoses"]["code"] = codes
    with pytest.raises(InputError, match=message):
        build_events(tmp_path, tables, STUDY, concepts={"dx": {"codes": ["0389"]}})


def test_omop_with_descendants_dates_large_ids_and_stray_rows(tmp_path):
    def dates(*days):
        return [pd.Timestamp(2020, 1, day).date() if day else None for day in days]

    big = np.iinfo("int64").min + 5
    tables = {
        "PERSON": {
            "person_id": [big, 7],
            "gender_concept_id": [8532, 8507],
            "year_of_birth": [1950, 1960],
            "month_of_birth": [6, None],
        },
        "observation_period": {
            "person_id": [big, 7, 99],
            "observation_period_start_date": dates(1, 1, 1),
            "observation_period_end_date": dates(30, 30, 30),
        },
        "visit_occurrence": {"person_id": [7], "visit_start_date": dates(4), "visit_end_date": dates(4)},
        "drug_exposure": {
            "drug_exposure_id": [1] * 5,
            "person_id": [big, big, 7, 7, 99],
            "drug_concept_id": [11, 30, 20, 40, 10],
            "drug_exposure_start_date": dates(2, 1, 3, 3, 1),
            "drug_exposure_end_date": dates(2, 9, None, 9, 9),
            "days_supply": [None, None, 2, None, None],
        },
        "condition_occurrence": {"person_id": [], "condition_concept_id": [], "condition_start_date": []},
        "concept_ancestor": {"ancestor_concept_id": [10], "descendant_concept_id": [11]},
    }
    write_tables(
        tmp_path / "db",
        {name: pd.DataFrame(columns).rename(columns=str.upper) for name, columns in tables.items()},
    )
    concepts = {
        name: {"codes": [code], "descendants": True}
        for name, code in zip("acpq", (10, 20, 30, 40), strict=True)
    }
    study = {"outcomes": {"y": {"value": None, "any": "dx", "window": ["0d", "9d"]}}}

    def cohort(periods):
        sources = {"db": {"kind": "omop", "periods": periods}}
        config = events_config(tmp_path / "db", study, concepts=concepts, sources=sources)
        return build(write_config(tmp_path, config))

    built = cohort("observation")
    assert built.rows("patient_id", "index_time", "overlap_end", "object", "sex", "age", "y") == [
        (big, 1, 2, 1, "F", 69, 0),
        (7, 2, 4, 0, "M", 60, 0),
    ]
    assert built.records("not in the patients table") == 2
    assert cohort("visits").rows("patient_id", "index_time", "period_end") == [(7, 3, 4)]


@pytest.mark.parametrize("code", ["cr.", "c-r", "\uff43\uff52", "crp"])
def test_a_code_that_nearly_matches_gets_a_warning(tmp_path, code):
    built = build_events(tmp_path, event_tables(DRUGS, labs=[*LABS, (2, code, 1, 9.0)]), STUDY)
    is_warned = any(finding.id == "near_matches" and finding.code == code for finding in built.findings)
    assert is_warned == (code != "crp")
