"""Run the real workflow in a folder, and read what it did."""

import re
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
DEMO = ROOT / "config/config.yaml"


@dataclass
class Run:
    status: int
    output: str

    @property
    def jobs(self):
        """How many jobs of each rule ran, less the targets."""
        rules = Counter(re.findall(r"^(?:local)?rule (\w+):$", self.output, re.MULTILINE))
        return {
            rule: count
            for rule, count in rules.items()
            if rule not in ("all", "estimates", "diagnostics", "simulation")
        }

    @property
    def shared_jobs(self):
        """How many studies each phase's shared jobs served."""
        served = Counter()
        for phase, studies in re.findall(r"^Job \d+: (\w+) of (\d+) stud", self.output, re.MULTILINE):
            served[phase] += int(studies)
        return served


def command(*arguments, folder, check=True, env=None):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=env,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    assert not check or done.returncode == 0, done.stdout[-5000:]
    return Run(done.returncode, done.stdout)


def snakemake(folder, *flags, config="config.yaml", root=ROOT, check=True):
    return command(
        "-m",
        "snakemake",
        *flags,
        "--cores",
        2,
        "--snakefile",
        root / "Snakefile",
        "--configfile",
        config,
        folder=folder,
        check=check,
    )


def ddi(folder, *arguments, check=True):
    return command("-m", "ddi_lib", *arguments, folder=folder, check=check)


def beside_shared(shared, folder):
    """A project's folder, from which the paths of the shared configs lead to their data."""
    (folder / "shared").symlink_to(shared)
    (folder / "project").mkdir()
    return folder / "project"


def read_table(path):
    return pd.read_csv(path, dtype={"arm": str, "model": str}).fillna({"model": ""})
