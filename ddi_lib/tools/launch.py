"""Start the workflow, from a checkout or from an installed package."""

import shlex
import sys
from argparse import ArgumentParser
from itertools import pairwise
from pathlib import Path

from ddi_lib.config.yaml_file import read_config
from ddi_lib.pipeline import start
from ddi_lib.pipeline.closing import Run, closing_words
from ddi_lib.pipeline.fingerprints import PACKAGE
from ddi_lib.pipeline.run_state import Options
from ddi_lib.tools import display
from ddi_lib.tools.room import make_room

# With these, what Snakemake prints is what the user wants to see.
_FOR_SNAKEMAKES_OUTPUT = {
    "--verbose", "--logger", "-n", "--dry-run", "--dryrun", "--unlock", "--report", "--lint", "--dag",
    "--d3dag", "--rulegraph", "--filegraph", "-S", "--summary", "-D", "--detailed-summary", "-l", "--list",
    "--list-rules", "--list-target-rules", "--list-changes", "--list-untracked", "--delete-all-output",
    "--delete-temp-output", "--cleanup-metadata", "--cm", "-t", "--touch", "--archive", "--debug-dag",
}  # fmt: skip


def bundled(name: str) -> Path:
    """Return a file of the workflow, which a wheel carries inside the package and a checkout beside it."""
    in_wheel = PACKAGE / "bundle"
    return (in_wheel if in_wheel.is_dir() else PACKAGE.parent) / name


def launch(config: Path | None, targets: list[str], flags: list[str], one_study: str = "") -> int:
    """Run Snakemake on a config, or with none on the demo, and return the exit status."""
    # The commands that start no workflow are spared a third of a second.
    from snakemake.cli import main

    make_room(_working_folder(flags))
    is_displayed = not any(flag.partition("=")[0] in _FOR_SNAKEMAKES_OUTPUT for flag in flags)
    # The config is not passed as --configfile, since Snakemake refuses some files and values that we take.
    given = str(config.absolute()) if config else ""
    start.current = start.Launch(Options(given, one_study, is_displayed))
    arguments = [*targets, *_passed_on(flags), "--snakefile", str(bundled("Snakefile"))]
    if is_displayed:
        sys.path.append(str(Path(__file__).parent / "plugins"))
        arguments += ["--logger", "ddi"]
    status = 0
    try:
        main(arguments)
    except SystemExit as stop:
        status = int(stop.code or 0)

    run = start.current.run
    if is_displayed:
        _sign_off(run, display.errors, status)
    if status == 1 and run and any((run.folder / ".snakemake/locks").glob("*")):
        again = f"ddi run {shlex.quote(str(config))}" if config else "ddi demo"
        print(
            "\nThis folder is locked. If no other run is at work here, one was killed. "
            f"Clear its lock with\n  {again} --unlock\n"
            "and then run again: it resumes where it stopped.",
            file=sys.stderr,
        )
    return status


def _working_folder(flags: list[str]) -> Path:
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--directory", "-d", type=Path, default=Path())
    return Path(parser.parse_known_args(flags)[0].directory)


def _passed_on(given: list[str]) -> list[str]:
    """Return the user's flags as Snakemake needs them, with our defaults."""
    flags = []
    for before, flag in pairwise(["", *given]):
        if flag == "--profile=slurm" or (before, flag) == ("--profile", "slurm"):
            flags.append(flag.replace("slurm", str(bundled("profiles/slurm"))))
        elif flag != "--verbose":  # Ours shows Snakemake's log, and Snakemake's would add its debugging.
            flags.append(flag)
    if not any("profile" in flag for flag in flags) and _has_no_profile_of_its_own():
        # The default profile goes as flags, since Snakemake announces each profile that it reads.
        profile = read_config(bundled("profiles/default/config.yaml"), []) or {}
        defaults = [f"--{key}" if value == "true" else f"--{key}={value}" for key, value in profile.items()]
        flags = ["--workflow-profile=none", *defaults, *flags]
    has_cores = any(flag.startswith(("-c", "--cores", "-j", "--jobs", "--profile")) for flag in flags)
    return flags if has_cores else [*flags, "--cores", "all"]


def _has_no_profile_of_its_own() -> bool:
    here = Path("profiles/default")
    return not here.exists() or here.resolve() == bundled("profiles/default")


def _sign_off(run: Run | None, errors: dict[str, str], status: int) -> None:
    """Print the results, unless a job before them has failed, and then each error once."""
    has_results = status == 0 or set(errors.values()) == {"no_failures"}
    if run and has_results and (words := closing_words(run)):
        print(words, flush=True)  # The errors must follow it, also where both streams go to one file.
    for message in errors:
        print(f"\n{message}", file=sys.stderr)
