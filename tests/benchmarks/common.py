import re
import time
from pathlib import Path

from tests.support.workflow import ROOT, command


def timed(function, *arguments, **keywords):
    started = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - started, result


def run_workflow(folder, *flags, config="config.yaml", cores=2):
    """The seconds that the whole command takes."""
    arguments = (
        "-m",
        "snakemake",
        *flags,
        "--cores",
        cores,
        "--snakefile",
        ROOT / "Snakefile",
        "--configfile",
        config,
    )
    return timed(command, *arguments, folder=folder)[0]


def jobs(folder):
    """From each finished job's log: its last step, its seconds, its peak megabytes and when it ended."""
    for log in sorted(Path(folder, "work").rglob("*.log")):
        steps = re.findall(r"(.*): done in ([\d.]+) s, peak memory (\d+)", log.read_text())
        if not steps:  # The last job only reports the others' failures.
            continue
        yield steps[-1][0], sum(float(step[1]) for step in steps), int(steps[-1][2]), log.stat().st_mtime


def largest_job(folder):
    name, _, megabytes, _ = max(jobs(folder), key=lambda job: job[2])
    return f"{megabytes} MB ({name.split()[0]})"
