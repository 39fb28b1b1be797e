import pandas as pd
import pytest

from ddi_lib.cohort import measurements
from ddi_lib.config.concepts import Concept
from ddi_lib.config.sources import Source
from ddi_lib.sources.database import connect, read_sql
from ddi_lib.sources.extraction.run import extract_events
from tests.support.cohorts import build


@pytest.fixture(autouse=True)
def _in_the_project(shared, monkeypatch, request):
    monkeypatch.chdir(request.config.rootpath)


@pytest.mark.parametrize("study", ["antibiotics", "diuretic_acid"])
def test_mimic_cohorts_row_for_row(shared, study):
    expected = pd.read_csv(shared / "reference/expected/mimic_cohorts.csv", parse_dates=["index_time"])
    expected = expected[expected.pop("study") == study].reset_index(drop=True)
    found = build(shared / "reference/mimic.yaml", study).cohort[list(expected)]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_mimic_kdigo_stages(shared, tmp_path):
    source = Source(kind="mimic", path=str(shared / "data/mimic_iv_demo"))
    with connect(tmp_path, 1, 2000) as db:
        extract = extract_events(
            db, source, {"cr": Concept(table="labs", codes=["50912"])}, tmp_path / "out", False
        )
        db.run(
            read_sql(
                measurements.__file__,
                "kdigo_series.sql",
                values=f"FROM {extract.records('labs')}",
                rise="0.3",
                high="4.0",
            )
        )
        found = db.connection.sql(
            "SELECT patient_id, time, kdigo_stage(value, low_48h, low_7d) AS stage FROM series ORDER BY ALL"
        ).df()
    expected = pd.read_csv(shared / "reference/expected/mimic_kdigo.csv", parse_dates=["time"])
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_gibleed_counts(shared):
    counts = (
        build(shared / "reference/gibleed.yaml", "coxib")
        .cohort.groupby(["object", "precipitant"])["bleed"]
        .agg(["size", "sum"])
    )
    assert counts.to_dict("index") == {(0, 0): {"size": 830, "sum": 124}, (1, 0): {"size": 1800, "sum": 355}}
