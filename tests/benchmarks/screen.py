"""Screens of 100 and of 1,000 drug pairs, and the demo, beside a checkout of the release.

python -m tests.benchmarks.screen RELEASE [hundred] [thousand] [demo] [release]
"""

import os
import re
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandas as pd
import yaml
from threadpoolctl import threadpool_limits

from ddi_lib import estimate
from ddi_lib.config.yaml_file import merge
from tests.benchmarks.common import largest_job, timed
from tests.support.cohorts import write_config
from tests.support.workflow import ROOT, command, read_table

SCREEN = ROOT / "config/examples/screen.yaml"
DEMO_TURNS = 8


class Cost(NamedTuple):
    wall: float
    cpu: float
    lines: int

    def __str__(self):
        return f"{self.wall:.0f} s, {self.cpu:.0f} CPU s, {self.lines:,} lines"


def ddi(checkout, folder, *arguments):
    def spent():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    env, before = os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": ""}, spent()
    wall, run = timed(command, "-m", "ddi_lib", *arguments, "--cores", 2, folder=folder, env=env)
    return Cost(wall, spent() - before, len(run.output.splitlines()))


def statistics_alone(folder):
    """The CPU seconds of `estimate` on the run's cohorts, less reading them and importing."""
    frames = [pd.read_parquet(path) for path in Path(folder).glob("work/*/cohort.parquet")]
    settings = {"models": {"PS-1": "age + ckd + sex"}, "balance": ["ckd"], "variance": "sandwich"}
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        for chosen in (frames[:1], frames):
            started = time.process_time()
            for frame in chosen:
                estimate(frame, ("object", "precipitant"), "bleed", id="patient_id", **settings)
    return time.process_time() - started


def describe(folder):
    rows = read_table(f"{folder}/results/summary.csv").query("method == 'melcb' and measure == 'additive'")
    log = max(Path(folder).glob(".snakemake/log/*"), key=lambda path: path.stat().st_size).read_text()
    jobs = re.search(r"^total +(\d+)", log, re.MULTILINE)[1]
    print(f"  {len(rows):,} pairs in {jobs} jobs, the largest of {largest_job(folder)}")
    print(f"  Signals: {', '.join(rows['study'][rows['q_value'] < 0.05])}")


def hundred(checkout):
    with tempfile.TemporaryDirectory() as folder:
        tables = ddi(checkout, folder, "run", SCREEN, "estimates")
        print(f"100 pairs by {checkout}, to the estimates: {tables}")
        if checkout == ROOT:
            alone = statistics_alone(folder)
            print(f"  {tables.cpu / alone:.1f} times the {alone:.1f} CPU s of `estimate`")
            describe(folder)
        pages = ddi(checkout, folder, "run", SCREEN)
        print(f"  Then all the reports: {pages}", flush=True)
    return tables.wall, tables.wall + pages.wall


def thousand():
    """32 drugs a side. It has four times the patients, so that the planted pair can still be found."""
    sides = {side: [f"{side}_{n}" for n in range(1, 33)] for side in ("object", "precipitant")}
    change = {
        "sources": {"claims": {"patients": 800_000, "drugs": 32}},
        "concepts": {drug: {"table": "drugs", "codes": [drug]} for drugs in sides.values() for drug in drugs},
        "studies": {"synthetic_screen": {"exposure": {s: {"exposed": drugs} for s, drugs in sides.items()}}},
    }
    with tempfile.TemporaryDirectory() as folder:
        write_config(folder, merge(yaml.safe_load(SCREEN.read_text()), change))
        first, again = (ddi(ROOT, folder, "run", "config.yaml", "estimates") for _ in range(2))
        print(f"1,024 pairs, to the estimates: {first}")
        describe(folder)
        print(f"  With nothing to do: {again.wall:.1f} s, {again.wall / first.wall:.1%} of that", flush=True)
    return first.wall


def demo(checkout):
    with tempfile.TemporaryDirectory() as folder:
        return ddi(checkout, folder, "demo").wall


def compare_demos(release):
    """Turn by turn, and each first as often as the other, since the machine's speed drifts."""
    times = {ROOT: [], release: []}
    for turn in range(DEMO_TURNS):
        for checkout in list(times)[:: (-1) ** turn]:
            times[checkout].append(demo(checkout))
    ratios = [ours / theirs for ours, theirs in zip(*times.values(), strict=True)]
    print(
        f"The demo, medians of {DEMO_TURNS}: {median(times[ROOT]):.1f} s, and the release's "
        f"{median(times[release]):.1f} s. "
        f"Ratio {median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}",
        flush=True,
    )


def main(release, parts):
    if "demo" in parts:
        compare_demos(release)
    if parts & {"hundred", "thousand", "release"}:
        tables, everything = hundred(ROOT)
    if "thousand" in parts:
        print(f"  {thousand() / tables:.1f} times as long as 100 pairs")
    if "release" in parts:
        print(f"With all reports we take {everything / hundred(release)[1]:.2f} of the release's time")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), set(sys.argv[2:]) or {"hundred", "thousand", "demo", "release"})
