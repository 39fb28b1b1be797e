"""Start the workflow, from a checkout or from an installed package."""

import shlex
import sys
from itertools import pairwise
from pathlib import Path

from ddi_lib.config.validation import ConfigError
from ddi_lib.config.yaml_file import read_config
from ddi_lib.pipeline.start_up import starting_up

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled(name: str) -> Path:
    """A wheel carries the workflow inside the package; a checkout has it beside."""
    return (_PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parent) / name


def launch(config: Path | None, targets: list[str], flags: list[str]) -> int:
    """Returns Snakemake's exit status. With no config, it runs the demo."""
    with starting_up():
        from snakemake.cli import main

    problems: list[str] = []
    # Snakemake reads the file before the Snakefile does, and would say less about broken YAML.
    if config and read_config(config, problems) is None:
        raise ConfigError(problems)
    slurm = str(bundled("profiles/slurm"))
    flags = [
        flag.replace("slurm", slurm)
        if flag == "--profile=slurm" or (before, flag) == ("--profile", "slurm")
        else flag
        for before, flag in pairwise(["", *flags])
    ]
    if not any(flag.startswith(("-c", "--cores", "-j", "--jobs", "--profile")) for flag in flags):
        flags += ["--cores", "all"]
    arguments = [
        *targets,
        *flags,
        "--snakefile",
        str(bundled("Snakefile")),
        *(["--configfile", str(config)] if config else []),
    ]
    status = 0
    try:
        main(arguments)
    except SystemExit as stop:
        status = int(stop.code or 0)
    if status == 1 and any(Path(".snakemake/locks").glob("*")):
        again = f"ddi run {shlex.quote(str(config))}" if config else "ddi demo"
        print(
            "\nThis folder is locked. If no other run is at work here, one was killed. "
            f"Clear its lock with\n  {again} --unlock\n"
            "and then run again: it resumes where it stopped.",
            file=sys.stderr,
        )
    return status
