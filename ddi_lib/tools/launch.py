"""Start the workflow, from a checkout or from an installed package."""

import os
import shlex
import sys
from itertools import pairwise
from pathlib import Path

from ddi_lib.config.yaml_file import read_config
from ddi_lib.pipeline import run_state
from ddi_lib.pipeline.closing import Run, closing_words, failures_among_named_files
from ddi_lib.pipeline.job import DISPLAYED
from ddi_lib.pipeline.start_up import starting_up

_PACKAGE = Path(__file__).resolve().parents[1]
# With these, what Snakemake prints is what the user wants to see.
_FOR_SNAKEMAKES_OUTPUT = {
    "--verbose", "--logger", "-n", "--dry-run", "--dryrun", "--unlock", "--report", "--lint", "--dag",
    "--d3dag", "--rulegraph", "--filegraph", "-S", "--summary", "-D", "--detailed-summary", "-l", "--list",
    "--list-rules", "--list-target-rules", "--list-changes", "--list-untracked", "--delete-all-output",
    "--delete-temp-output", "--cleanup-metadata", "--cm", "-t", "--touch", "--archive", "--debug-dag",
}  # fmt: skip


def bundled(name: str) -> Path:
    """A wheel carries the workflow inside the package; a checkout has it beside."""
    return (_PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parent) / name


def launch(config: Path | None, targets: list[str], flags: list[str]) -> int:
    """Returns Snakemake's exit status. With no config, it runs the demo."""
    with starting_up():
        from snakemake.cli import main

        from ddi_lib.tools import display

    if config:
        # Not as --configfile: Snakemake would read it too, and refuses some files and values that we take.
        os.environ[run_state.GIVEN_CONFIG] = str(config.absolute())
    is_displayed = not any(flag.partition("=")[0] in _FOR_SNAKEMAKES_OUTPUT for flag in flags)
    if is_displayed:
        os.environ[DISPLAYED] = "1"
        sys.path.append(str(Path(__file__).parent / "plugins"))
    arguments = [*targets, *_passed_on(flags), "--snakefile", str(bundled("Snakefile"))]
    status = 0
    try:
        main([*arguments, *(["--logger", "ddi"] if is_displayed else [])])
    except SystemExit as stop:
        status = int(stop.code or 0)
    run = run_state.runs[-1] if run_state.runs else None
    if is_displayed:
        status = _sign_off(run, display.errors, status)
    if status == 1 and run and any((run.folder / ".snakemake/locks").glob("*")):
        again = f"ddi run {shlex.quote(str(config))}" if config else "ddi demo"
        print(
            "\nThis folder is locked. If no other run is at work here, one was killed. "
            f"Clear its lock with\n  {again} --unlock\n"
            "and then run again: it resumes where it stopped.",
            file=sys.stderr,
        )
    return status


def _passed_on(flags: list[str]) -> list[str]:
    slurm = str(bundled("profiles/slurm"))
    flags = [
        flag.replace("slurm", slurm)
        if flag == "--profile=slurm" or (before, flag) == ("--profile", "slurm")
        else flag
        for before, flag in pairwise(["", *flags])
        if flag != "--verbose"  # ours shows Snakemake's log, and Snakemake's would add its debugging
    ]
    if not any("profile" in flag for flag in flags) and _has_no_profile_of_its_own():
        # The same as flags, since Snakemake announces each profile that it reads.
        defaults = read_config(bundled("profiles/default/config.yaml"), []) or {}
        given = [f"--{key}" if value == "true" else f"--{key}={value}" for key, value in defaults.items()]
        flags = ["--workflow-profile=none", *given, *flags]
    has_cores = any(flag.startswith(("-c", "--cores", "-j", "--jobs", "--profile")) for flag in flags)
    return flags if has_cores else [*flags, "--cores", "all"]


def _has_no_profile_of_its_own() -> bool:
    here = Path("profiles/default")
    return not here.exists() or here.resolve() == bundled("profiles/default")


def _sign_off(run: Run | None, errors: dict[str, str], status: int) -> int:
    """The results, unless a job before them has failed, and then each error once."""
    if run and (status == 0 or set(errors.values()) == {"no_failures"}) and (words := closing_words(run)):
        print(words, file=sys.stderr)
    messages = [*errors] or (failures_among_named_files(run) if run and status == 0 else [])
    for message in messages:
        print(f"\n{message}", file=sys.stderr)
    return status or int(bool(messages))
