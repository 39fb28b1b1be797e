"""One generated source gives the same cohort in every format and type that can hold it."""

import gzip
from functools import partial
from itertools import repeat

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from ddi_lib import InputError
from tests.support.cohorts import START, build, events_config, write_config

PATIENTS = 40
CODES = {"a": 11, "c": 12, "p": 13, "q": 14, "dx": 15, "lab": 16}
STUDY = {
    "exposure": {"gap": "1d"},
    "covariates": {"x": {"last": "lab", "window": ["-30d", "0d"]}},
    "outcomes": {
        "y": {"value": None, "any": "dx", "window": ["0d", "20d"], "follow_up": {"until": "overlap_end"}},
        "aki": {"kdigo": "lab", "window": ["1d", "20d"]},
    },
}
WRITERS = {
    "parquet": partial(pd.DataFrame.to_parquet, index=False),
    "csv": partial(pd.DataFrame.to_csv, index=False),
    "csv.zip": partial(pd.DataFrame.to_csv, index=False, sep="|"),
    "xlsx": partial(pd.DataFrame.to_excel, index=False),
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
    "sas7bdat": pyreadstat.write_sas7bdat,
}
DATES = {
    "dates": lambda times: times.dt.date.astype(object).where(times.notna(), None),
    "timestamps": lambda times: times,
    "text": lambda times: times.dt.strftime("%Y-%m-%d"),
    "text with midnight": lambda times: times.dt.strftime("%d%b%Y:00:00:00"),
}
IDS = {"integers": "int64", "doubles": "float64", "singles": "float32", "text": str}
OMOP = {
    "periods": ("observation_period", None, "observation_period_{}date"),
    "drugs": ("drug_exposure", "drug", "drug_exposure_{}date"),
    "diagnoses": ("condition_occurrence", "condition", "condition_start_date"),
    "labs": ("measurement", "measurement", "measurement_date"),
}


def generate(rng, first_id=1):
    ids = np.arange(first_id, first_id + PATIENTS)

    def days(numbers):
        return START + pd.to_timedelta(numbers, "D")

    def events(each, codes):
        size = each * PATIENTS
        columns = {"patient_id": ids.repeat(each), "code": rng.choice([CODES[code] for code in codes], size)}
        return pd.DataFrame(columns | {"time": days(rng.integers(0, 40, size))})

    drugs = events(5, "acpq").rename(columns={"time": "start_time"})
    dies = np.where(rng.random(PATIENTS) < 0.3, rng.integers(20, 40, PATIENTS), np.nan)
    born = days(-rng.integers(9000, 20_000, PATIENTS))
    return {
        "patients": pd.DataFrame(
            {"patient_id": ids, "birth_date": born, "sex": "F", "death_date": days(dies)}
        ),
        "periods": pd.DataFrame(
            {"patient_id": ids, "start_time": START, "end_time": days(rng.integers(25, 60, PATIENTS))}
        ),
        "drugs": drugs.assign(
            end_time=drugs.start_time + pd.to_timedelta(rng.integers(0, 15, len(drugs)), "D")
        ),
        "diagnoses": events(3, ["dx"]),
        # A rise from 1.1 to 1.4 is just enough for KDIGO.
        "labs": events(25, ["lab"]).assign(value=rng.choice([1.1, 1.2, 1.4], 25 * PATIENTS)),
    }


def as_omop(tables):
    people = tables["patients"]
    born = people.birth_date.dt
    parts = {f"{part}_of_birth": getattr(born, part) for part in ("year", "month", "day")}
    written = {
        "person": people[["patient_id"]].assign(gender_concept_id=8532, **parts),
        "death": people[["patient_id", "death_date"]].dropna(),
    }
    for ours, (theirs, concept, date) in OMOP.items():
        names = {f"{part}time": date.format(part) for part in ("", "start_", "end_")}
        written[theirs] = tables[ours].rename(
            columns=names | {"code": f"{concept}_concept_id", "value": "value_as_number"}
        )
    return {name: table.rename(columns={"patient_id": "person_id"}) for name, table in written.items()}


def write(folder, name, table, ending, dates, ids, precision, gzipped):
    table = table.assign(
        **{column: DATES[dates](table[column]) for column in table.select_dtypes("datetime")}
    )
    table = table.astype(
        dict.fromkeys(table.select_dtypes("float"), precision) | {table.columns[0]: IDS[ids]}
    )
    path = folder / f"{name}.{ending}"
    WRITERS[ending](table, str(path))
    if gzipped and ending != "csv.zip":
        path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()


def cohort(folder, kind, tables, forms):
    folder.mkdir()
    if kind == "omop":
        tables = as_omop(tables)
    for name, table in tables.items():
        write(folder, name, table, *next(forms))
    concepts = {name: {"codes": [str(code)], "prefixes": None} for name, code in CODES.items()}
    config = events_config(folder, STUDY, concepts=concepts, sources={"db": {"kind": kind, "times": None}})
    return build(write_config(folder, config)).cohort


def all_parquet(ids):
    return repeat(("parquet", "dates", ids, "float64", False))


def in_turn(rng):
    """Every format meets every way to store a date, in a new order for each seed."""
    pairs = [(ending, dates) for ending in WRITERS for dates in DATES]
    while True:
        for number in rng.permutation(len(pairs)):
            yield (
                *pairs[number],
                rng.choice(list(IDS)),
                rng.choice(["float32", "float64"]),
                rng.random() < 0.3,
            )


def test_the_same_cohort_in_every_format_and_type(tmp_path):
    rng = np.random.default_rng(14)
    tables = generate(rng)
    expected = cohort(tmp_path / "plain", "events", tables, all_parquet("integers"))
    forms = in_turn(rng)
    assert len(expected) > 20 and expected[["y", "aki"]].nunique().min() == 2
    for number, kind in enumerate(["events", "omop"] * 3):
        pd.testing.assert_frame_equal(
            cohort(tmp_path / str(number), kind, tables, forms), expected, check_dtype=False
        )


def test_ids_that_single_precision_cannot_hold_are_refused(tmp_path):
    tables = generate(np.random.default_rng(14), first_id=20_000_001)
    with pytest.raises(InputError, match="lose digits"):
        cohort(tmp_path / "db", "events", tables, all_parquet("singles"))
