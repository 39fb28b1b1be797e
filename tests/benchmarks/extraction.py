"""A cohort from 10 and from 100 million event rows, against DuckDB reading the same columns once."""

import shutil
import sys
import tempfile
from statistics import median

import duckdb

from tests.benchmarks.common import jobs, largest_job, run_workflow, timed
from tests.support.cohorts import write_config

# The rows are in no order, 100 to a patient. A study wants this many in a hundred of the drug records, and
# 1.25 times as many of the diagnoses and labs. Untidy data has scattered 64-bit ids, and 1% of orphan rows.
STUDIES = {"broad": (8, False), "narrow": (2, False), "untidy": (8, True)}
ROUNDS = 5
WHEN = "TIMESTAMP '2020-01-01' + to_hours((hash(4 * i + 2) % 8760)::INTEGER)"
TABLES = {
    "patients": (
        0.01,
        "i AS patient_id, DATE '1940-01-01' + (hash(4 * i) % 20000)::INTEGER AS birth_date, ['F', "
        "'M'][1 + i % 2] AS sex",
    ),
    "periods": (
        0.01,
        "i AS patient_id, TIMESTAMP '2019-01-01' AS start_time, TIMESTAMP '2021-06-01' AS end_time",
    ),
    "drugs": (
        0.5,
        f"{{patient}}, 'drug' || if(hash(4 * i + 1) % 100 < {{wanted}}, hash(4 * i + 3) % 4, 4 + hash(i, "
        f"3) % 2000) AS code, {WHEN} AS start_time, 30 AS days_supply",
    ),
    "diagnoses": (
        0.25,
        f"{{patient}}, 'D' || (100 + hash(4 * i + 1) % (800 // {{wanted}})) || '.' || hash(i, "
        f"3) % 50 AS code, {WHEN} AS time",
    ),
    "labs": (
        0.25,
        f"{{patient}}, 'lab' || hash(4 * i + 1) % (80 // {{wanted}}) AS code, {WHEN} AS time, (60 + hash(i, "
        "3) % 90) / 100 AS value",
    ),
}
CONFIG = {
    "sources": {"db": {"kind": "events", "path": "."}},
    "concepts": {f"drug{n}": {"table": "drugs", "codes": [f"drug{n}"]} for n in range(4)}
    | {f"d{n}": {"table": "diagnoses", "prefixes": [f"D10{n}"]} for n in range(10)}
    | {"creatinine": {"table": "labs", "codes": ["lab0"]}},
    "studies": {
        "s": {
            "source": "db",
            "exposure": {
                "object": {"exposed": "drug0", "comparator": "drug1"},
                "precipitant": {"exposed": "drug2", "comparator": "drug3"},
                "gap": "7d",
                "washout": "30d",
            },
            "covariates": {f"d{n}": {"any": f"d{n}", "window": ["-365d", "0d"]} for n in range(10)}
            | {"creatinine": {"last": "creatinine", "window": ["-365d", "0d"]}},
            "outcomes": {"aki": {"kdigo": "creatinine", "window": ["1d", "30d"]}},
            "models": {"m": "age"},
        }
    },
}


def read_once(db, folder):
    """Every value of every column, into the cheapest aggregate that cannot be answered from the metadata."""
    cheap = {"VARCHAR": "sum(strlen({}))", "TIMESTAMP": "bit_xor(epoch_us({}))", "DATE": "sum(epoch({}))"}
    for table in TABLES:
        rows = db.read_parquet(f"{folder}/{table}.parquet")
        sums = [
            cheap.get(str(kind), "sum({})").format(name)
            for name, kind in zip(rows.columns, rows.types, strict=True)
        ]
        rows.aggregate(", ".join(sums)).fetchall()


def write_source(db, folder, rows, wanted, untidy):
    patients = rows // 100 + (rows // 10_000 if untidy else 0)
    for table, (share, columns) in TABLES.items():
        selected = columns.format(wanted=wanted, patient=f"(hash(4 * i) % {patients})::BIGINT AS patient_id")
        relation = db.sql(f"SELECT {selected} FROM range({int(rows * share)}) AS numbers(i)")
        if untidy:
            relation = relation.project("* REPLACE ((hash(patient_id) >> 1)::BIGINT AS patient_id)")
        relation.write_parquet(f"{folder}/{table}.parquet")


def run_once(db, folder):
    """The command's seconds, and their ratio to the best of three reads just before."""
    for made in ("work", ".snakemake"):
        shutil.rmtree(f"{folder}/{made}", ignore_errors=True)
    reading = min(timed(read_once, db, folder)[0] for _ in range(3))
    seconds = run_workflow(folder, "work/s/cohort.parquet")
    print(
        f"  {seconds:.1f} s, {seconds / reading:.1f} times one read ({reading:.2f} s); "
        f"largest job {largest_job(folder)};",
        ", ".join(f"{name.split()[0]} {took:.1f} s" for name, took, *_ in jobs(folder)),
        flush=True,
    )
    return seconds, seconds / reading


def measure(rows, *study):
    with tempfile.TemporaryDirectory() as folder, duckdb.connect(config={"threads": 2}) as db:
        write_source(db, folder, rows, *study)
        write_config(folder, CONFIG)
        seconds, ratio = map(median, zip(*(run_once(db, folder) for _ in range(ROUNDS)), strict=True))
        [(entries,)] = db.read_parquet(f"{folder}/work/s/cohort.parquet").count("*").fetchall()
        assert entries, "an empty cohort would be built too quickly"
    print(f"{rows} rows, {entries} entries, median: {seconds:.1f} s, {ratio:.1f} times one read")
    return seconds


if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        print(f"The {name} study:")
        small = measure(10_000_000, *STUDIES[name])
        print(f"Ten times the rows: {measure(100_000_000, *STUDIES[name]) / small:.1f} times the time")
