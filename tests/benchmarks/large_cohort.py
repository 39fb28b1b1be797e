"""Cohorts of 100,000 and a million rows with five nested models of up to 60 columns, through the workflow."""

import tempfile

import numpy as np
import pandas as pd

from tests.benchmarks.common import jobs, largest_job, run_workflow
from tests.support.cohorts import write_config


def measure(rows):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            f"x{j}": rng.standard_normal(rows) if j % 3 == 0 else 1 * (rng.random(rows) < 0.2)
            for j in range(59)
        }
    )
    for name, base in (("a", -1), ("b", 1), ("y", -2)):
        frame[name] = base + frame.iloc[:, :59] @ rng.normal(0, 0.15, 59) + rng.logistic(size=rows) > 0
    study = {
        "source": "t",
        "exposure": {"object": {"exposed": "a"}, "precipitant": {"exposed": "b"}},
        "outcomes": {"y": {"value": "y"}},
        "models": {f"PS-{width}": " + ".join(frame.columns[: width - 1]) for width in (25, 35, 53, 58, 60)},
        "balance": ["x0", "x1"],
        "bootstrap": {"replicates": 200, "shards": 2},
    }
    with tempfile.TemporaryDirectory() as folder:
        frame.to_parquet(f"{folder}/t.parquet")
        write_config(
            folder, {"sources": {"t": {"kind": "table", "path": "t.parquet"}}, "studies": {"s": study}}
        )
        seconds = run_workflow(folder)
        print(", ".join(f"{name.split()[0]} {megabytes} MB" for name, _, megabytes, _ in jobs(folder)))
        shard = max(took for name, took, *_ in jobs(folder) if name.startswith("bootstrap"))
        print(
            f"{rows} rows: {seconds:.0f} s, a bootstrap shard {shard:.0f} s; largest job "
            f"{largest_job(folder)}",
            flush=True,
        )
    return np.array([seconds, shard])


if __name__ == "__main__":
    small = measure(100_000)
    print(
        "Ten times the rows: {:.1f} times the time, and {:.1f} times a shard's".format(
            *measure(1_000_000) / small
        )
    )
