"""A small study on event tables, and the edits that the tests of reruns make to it."""

import os
import shutil

import numpy as np
import pandas as pd
import yaml

from ddi_lib.config.yaml_file import merge
from tests.support.cohorts import event_tables, events_config, write_config, write_tables

STUDY = {
    "covariates": {
        "ckd": {"any": "dx", "window": ["-9d", "0d"]},
        "x": {"last": "lab", "window": ["-9d", "0d"]},
    },
    "outcomes": {"y": {"value": "bled"}},
    "models": {"m": "x + ckd"},
    "balance": ["ckd", "x"],
    "bootstrap": {"replicates": 20},
}
CONFIG = events_config("db", STUDY, concepts={"dx": {"prefixes": None, "file": "codes.csv"}})


def hospital(seed):
    rng = np.random.default_rng(seed)
    people = range(400)
    return event_tables(
        [(n, str(rng.choice(list(side))), 0, 9) for n in people for side in ("ac", "pq")],
        diagnoses=[(n, str(rng.choice(["N18", "N19", "I10"])), int(rng.integers(-5, 5))) for n in people],
        labs=[(n, "cr", -1, round(rng.uniform(0.5, 2), 2)) for n in people],
        patients={"bled": rng.integers(0, 2, 400)},
    )


def write_study(folder):
    tables = hospital(0)
    labs = tables.pop("labs")
    write_tables(folder / "db", tables)
    write_tables(folder / "db/labs/site=1", {"one": labs[:300], "two": labs[300:]})
    (folder / "codes.csv").write_text("code\nN18\n")
    write_config(folder, CONFIG)
    return folder


def edit(folder, change):
    write_config(folder, merge(yaml.safe_load((folder / "config.yaml").read_text()), change))


def edit_study(folder, **change):
    edit(folder, {"studies": {"s": change}})


def replace_with_an_older_file(folder, seed=1):
    path = folder / "db/drugs.parquet"
    hospital(seed)["drugs"].to_parquet(path)
    os.utime(path, (1e9 + seed, 1e9 + seed))


def edit_a_part(folder, value=1.0):
    path = folder / "db/labs/site=1/two.parquet"
    pd.read_parquet(path).assign(value=value).to_parquet(path)


def edit_the_config(folder, rng):
    changes = [
        {"models": {"m": rng.choice(["x", "x + ckd", "log(x) + sex"])}},
        {"balance": rng.choice([["ckd"], ["x"], []])},
        {"eligibility": {"Low": f"x < {rng.uniform(1.6, 2):.2f}"}},
        {"outcomes": {"later": {"any": "dx", "window": ["0d", f"{rng.randint(1, 4)}d"]}}},
        {"bootstrap": {"seed": rng.randint(1, 99)}},
    ]
    edit_study(folder, **rng.choice(changes))


def edit_the_data(folder, rng):
    match rng.choice(["drugs", "labs", "codes"]):
        case "drugs":
            replace_with_an_older_file(folder, rng.randint(1, 999))
        case "labs":
            edit_a_part(folder, rng.uniform(0.5, 1.5))
        case "codes":
            (folder / "codes.csv").write_text(f"code\n{rng.choice(['N18', 'N19', 'I10'])}\n")


def damage_a_file(folder, rng):
    """Remove, empty or alter a result, a cached file or a receipt, and hide that from its size and time."""
    made = [*folder.glob("results/**/*.*"), *folder.glob("work/**/*.*")]
    path = rng.choice(sorted(path for path in made if path.is_file() and path.suffix != ".log"))
    content = path.read_bytes()
    before = path.stat()
    match rng.choice(["remove", "empty", "alter", "alter"]):
        case "remove":
            path.unlink()
            return
        case "empty":
            path.write_bytes(b"")
        case "alter":
            path.write_bytes(content[::-1])
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def results(folder):
    """Return each result's bytes. A workbook holds the time of writing, so of one the cells are taken."""
    found = {}
    for path in sorted((folder / "results").rglob("*.*")):
        name = path.relative_to(folder).as_posix()
        found[name] = repr(pd.read_excel(path, None)) if path.suffix == ".xlsx" else path.read_bytes()
    for path in sorted(folder.glob("work/*/*.parquet")):
        found[path.relative_to(folder).as_posix()] = pd.read_parquet(path).to_csv()
    return found


def clean_copy(folder):
    """Return a folder with the same inputs, in which nothing has run."""
    clean = folder.with_name("clean")
    shutil.rmtree(clean, ignore_errors=True)
    return shutil.copytree(folder, clean, ignore=shutil.ignore_patterns("work", "results", ".snakemake"))
