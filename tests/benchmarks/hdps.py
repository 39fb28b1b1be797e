"""hdPS over 200,000 entries and 10,000 codes: python -m tests.benchmarks.hdps [ENTRIES]."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.benchmarks.common import jobs, largest_job, run_workflow
from tests.support.cohorts import events_config, write_config

CODES, RECORDS_EACH, TOP = 10_000, 60, 500
ENTRY = np.datetime64("2020-01-01")


def write_source(folder, size):
    rng, who = np.random.default_rng(1), np.arange(size)
    shares = 1 / (np.arange(CODES) + 20)
    owner = rng.integers(0, size, size * RECORDS_EACH)
    code = rng.choice(CODES, len(owner), p=shares / shares.sum())
    frailty = 0.2 * (np.bincount(owner, code < 30, size) - 9)
    first, second, bleeds = (base + frailty + rng.logistic(size=size) > 0 for base in (0, -1, -2.5))
    names = pa.array([f"D{number:04}" for number in range(CODES)] + ["N18"])
    tables = {
        "patients": {
            "patient_id": who,
            "birth_date": ENTRY - rng.integers(15_000, 30_000, size),
            "sex": who % 2,
        },
        "periods": {
            "patient_id": who,
            "start_time": ENTRY - 400 + 0 * who,
            "end_time": ENTRY + 400 + 0 * who,
        },
        "drugs": {
            "patient_id": np.r_[who, who],
            "code": np.r_[np.where(first, "a", "c"), np.where(second, "p", "q")],
            "start_time": np.full(2 * size, ENTRY),
            "days_supply": np.full(2 * size, 30),
        },
        "diagnoses": {
            "patient_id": np.r_[owner, who[bleeds]],
            "code": names.take(np.r_[code, np.full(bleeds.sum(), CODES)]),
            "time": ENTRY + np.r_[rng.integers(-365, 0, len(owner)), np.full(bleeds.sum(), 9)],
        },
    }
    folder.mkdir()
    for name, columns in tables.items():
        pq.write_table(pa.table(columns), folder / f"{name}.parquet")


def measure(size):
    high = {"extends": "m", "hdps": {"tables": ["diagnoses"], "top": TOP}, "penalty": "auto"}
    study = {
        "outcomes": {"y": {"value": None, "any": "dx", "window": ["0d", "30d"]}},
        "models": {"m": "age + sex", "hd": high},
        "variance": "sandwich",
    }
    with tempfile.TemporaryDirectory() as folder:
        write_source(Path(folder, "db"), size)
        write_config(folder, events_config("db", study))
        seconds = run_workflow(folder)
        print(", ".join(f"{name.split()[0]} {took:.0f} s, {peak} MB" for name, took, peak, _ in jobs(folder)))
        print(
            f"{size} entries, the best {TOP} covariates: {seconds:.0f} s; largest job {largest_job(folder)}"
        )


if __name__ == "__main__":
    measure(int(sys.argv[1]) if sys.argv[1:] else 200_000)
