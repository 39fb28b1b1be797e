"""A cohort from 10 and from 100 million event rows, as a start-up time and a cost per row.

Name the studies to run only those. `--release PATH` also runs another checkout, turn by turn with this one.
"""

import argparse
import os
import resource
import shutil
import tempfile
from itertools import product
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.benchmarks.common import largest_job, timed
from tests.support.cohorts import write_config
from tests.support.workflow import ROOT, command

# The rows are in no order, 100 to a patient. A study wants this many in a hundred of the drug records, and
# 1.25 times as many of the diagnoses and labs. Untidy data has scattered 64-bit ids, and 1% of orphan rows.
STUDIES = {"broad": (8, False), "narrow": (2, False), "untidy": (8, True)}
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


LISTED = 20_000
WIDE_CONFIG = {
    "sources": {
        "db": {
            "kind": "events",
            "path": ".",
            "tables": {"diagnoses": {"columns": {"code": [f"dx{n}" for n in range(1, 11)]}}},
        }
    },
    "concepts": {f"drug{n}": {"table": "drugs", "file": f"drug{n}.csv"} for n in range(4)}
    | {f"d{n}": {"table": "diagnoses", "prefixes": [f"D10{n}"]} for n in range(10)}
    | {"rare": {"table": "diagnoses", "file": "rare.csv"}}
    | {"principal": {"table": "diagnoses", "file": "rare.csv", "position": 1}},
    "studies": {
        "s": CONFIG["studies"]["s"]
        | {
            "covariates": {
                name: {"any": name, "window": ["-365d", "0d"]}
                for name in (*(f"d{n}" for n in range(10)), "rare")
            },
            "outcomes": {"event": {"any": "principal", "window": ["1d", "30d"]}},
        }
    },
}


def patient_among(patients):
    return f"(hash(4 * i) % {patients})::BIGINT AS patient_id"


def write(db, folder, table, selected, rows):
    db.sql(f"SELECT {selected} FROM range({int(rows)}) AS numbers(i)").write_parquet(
        f"{folder}/{table}.parquet"
    )


def write_source(db, folder, rows, wanted, untidy):
    patient = patient_among(rows // 100 + (rows // 10_000 if untidy else 0))
    for table, (share, columns) in TABLES.items():
        selected = columns.format(wanted=wanted, patient=patient)
        if untidy:
            identifier, rest = selected.split(" AS patient_id")
            selected = f"(hash({identifier}) >> 1)::BIGINT AS patient_id{rest}"
        write(db, folder, table, selected, rows * share)
    write_config(folder, CONFIG)


def write_claims(path, rows):
    """A claim has one to ten diagnoses. One in fifty is among 40,000 rare codes, of which a list has half."""
    rng, size = np.random.default_rng(1), min(rows, 1_000_000)
    codes = pa.array([*(f"D{number}" for number in range(1000, 6000)), *(f"R{n}" for n in range(2 * LISTED))])
    # Drawing the codes anew for each million would take longer than all that is measured.
    drawn = np.where(
        rng.random((10, size)) < 0.02,
        rng.integers(5000, len(codes), (10, size)),
        rng.integers(0, 5000, (10, size)),
    )
    filled = rng.integers(1, 11, size)
    columns = {f"dx{n + 1}": codes.take(pa.array(drawn[n], mask=filled <= n)) for n in range(10)}

    def claims():
        days = np.datetime64("2020-01-01") + rng.integers(0, 365, size)
        return pa.table({"patient_id": rng.integers(0, rows // 100, size), "time": days, **columns})

    with pq.ParquetWriter(
        path, claims().schema, use_dictionary=["time", *columns], write_statistics=False
    ) as writer:
        for start in range(0, rows, size):
            writer.write_table(claims().slice(0, rows - start))


def write_wide_claims(db, folder, rows):
    """`rows` claims, and a tenth as many dispensings, of which two in five are of the study's drugs."""
    for table in ("patients", "periods"):
        write(db, folder, table, TABLES[table][1], rows // 100)
    patient, day = patient_among(rows // 100), f"({WHEN})::DATE"
    product = f"lpad((hash(i, 3) % {10 * LISTED})::VARCHAR, 11, '0')"
    write(
        db,
        folder,
        "drugs",
        f"{patient}, {product} AS code, {day} AS start_time, 30 AS days_supply",
        rows // 10,
    )
    write_claims(Path(folder, "diagnoses.parquet"), rows)
    lists = {f"drug{n}": (f"{code:011}" for code in range(n * LISTED, (n + 1) * LISTED)) for n in range(4)}
    for name, listed in (lists | {"rare": (f"R{code}" for code in range(LISTED))}).items():
        Path(folder, f"{name}.csv").write_text("\n".join(["code", *listed]))
    write_config(folder, WIDE_CONFIG)


def run_once(folder, checkout):
    """The whole command's seconds, on the clock and of CPU, and its entries."""
    for made in ("work", ".snakemake"):
        shutil.rmtree(f"{folder}/{made}", ignore_errors=True)
    flags = (
        "work/s/cohort.parquet",
        "--cores",
        2,
        "--snakefile",
        checkout / "Snakefile",
        "--configfile",
        "config.yaml",
    )
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    env = os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}
    seconds, _ = timed(command, "-m", "snakemake", *flags, folder=folder, env=env)
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    [(entries,)] = duckdb.sql(f"SELECT count(*) FROM '{folder}/work/s/cohort.parquet'").fetchall()
    assert entries, "an empty cohort would be built too quickly"
    return seconds, used, entries


def measure(study, sizes, checkouts, rounds):
    """By checkout: round by size by (seconds, CPU seconds).

    A row's cost is a small difference of two times, and the machine's speed drifts, so each round has both.
    """
    runs, facts = {name: np.empty((rounds, len(sizes), 2)) for name in checkouts}, {}
    with tempfile.TemporaryDirectory() as root:
        for rows in sizes:
            (folder := Path(root, str(rows))).mkdir()
            with duckdb.connect(config={"threads": 2, "preserve_insertion_order": False}) as db:
                if study == "wide":
                    write_wide_claims(db, folder, rows)
                else:
                    write_source(db, folder, rows, *STUDIES[study])
        os.sync()  # or the first runs would share the machine with the writing
        for turn in range(rounds):
            for name, size in list(product(checkouts, range(len(sizes))))[:: (-1) ** turn]:
                folder = Path(root, str(sizes[size]))
                *runs[name][turn, size], entries = run_once(folder, checkouts[name])
                facts[name, size] = f"{entries:,} entries, largest job {largest_job(folder)}"
    for (name, size), fact in facts.items():
        seconds, used = runs[name][:, size].mean(axis=0)
        print(f"  {name}, {sizes[size]:,} rows: {seconds:.1f} s, {used:.1f} CPU s, {fact}")
    return runs


def report(study, rows, checkouts, rounds):
    print(f"The {study} study, means of {rounds}:")
    runs = measure(study, (rows // 10, rows), checkouts, rounds)
    per_row = {name: (own[:, 1] - own[:, 0]) / (0.9 * rows) for name, own in runs.items()}
    for name, own in runs.items():
        (small, large), (clock, used) = own[..., 0].mean(axis=0), per_row[name].mean(axis=0)
        print(
            f"  {name}: {small - clock * rows / 10:.1f} s to start, and {clock * 1e9:.0f} ns a row "
            f"({used * 1e9:.0f} of CPU). Ten times the rows take {large / small:.1f} times as long.",
            flush=True,
        )
    if "release" in per_row:
        ours, theirs = per_row["this"], per_row["release"]
        ratio = ours.mean(axis=0) / theirs.mean(axis=0)
        error = (ours - ratio * theirs).std(axis=0, ddof=1) / np.sqrt(rounds) / theirs.mean(axis=0)
        print(
            f"  A row costs {ratio[0]:.2f} times the release's time (standard error {error[0]:.2f}), "
            f"and {ratio[1]:.2f} times its CPU time ({error[1]:.2f}).",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=[*STUDIES, "wide"])
    parser.add_argument("--release", type=Path)
    parser.add_argument("--rows", type=int, default=100_000_000)
    parser.add_argument("--rounds", type=int, default=6)
    given = parser.parse_args()
    for name in given.studies:
        # The release cannot read several codes in a row.
        other = {"release": given.release.resolve()} if given.release and name != "wide" else {}
        report(name, given.rows, {"this": ROOT} | other, 1 if name == "wide" else given.rounds)
