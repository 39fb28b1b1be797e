"""The `ddi` command.

A command that needs pandas imports its tool itself, which spares the others half a second.
"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ddi_lib import __version__
from ddi_lib.errors import InputError
from ddi_lib.pipeline import start
from ddi_lib.pipeline.closing import Run
from ddi_lib.tools.clean import clean_up
from ddi_lib.tools.launch import bundled, launch

app = typer.Typer(
    help="Multiply robust estimation of drug-drug interactions in health records.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # They would print local variables, which hold patients' data.
)
_PASS_ON = {"allow_extra_args": True, "ignore_unknown_options": True}
Config = Annotated[Path, typer.Argument(help="The config file.", exists=True, dir_okay=False)]
Study = Annotated[str, typer.Argument(help="Its name, as in the index and summary.csv.")]
Blind = Annotated[
    bool, typer.Option("--blind", help="Stop at the diagnostics, and show nothing about outcomes.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


def _finished_run(context: typer.Context) -> Run | None:
    """Return the run that was just launched, unless its flags kept it from building anything."""
    return None if {"-n", "--dry-run", "--unlock"} & set(context.args) else start.current.run


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(context_settings=_PASS_ON)
def run(
    context: typer.Context,
    config: Config,
    blind: Blind = False,
    cores: Annotated[str | None, typer.Option("--cores", "-c", help="By default, all.")] = None,
) -> None:
    """Run the studies of a config. Other flags go to Snakemake, and --verbose shows its log."""
    flags = [*context.args, "--cores", cores] if cores else context.args
    raise typer.Exit(launch(config, ["diagnostics"] if blind else [], flags))


@app.command(context_settings=_PASS_ON)
def demo(context: typer.Context, blind: Blind = False) -> None:
    """Run the kidney study on a synthetic hospital, writing work/ and results/ here."""
    raise typer.Exit(launch(None, ["diagnostics"] if blind else [], context.args))


@app.command(context_settings=_PASS_ON)
def simulate(context: typer.Context) -> None:
    """Run the paper's simulations, or with `ddi simulate CONFIG` your own scenarios."""
    flags = context.args
    has_config = bool(flags) and not flags[0].startswith("-")
    config = Path(flags.pop(0)) if has_config else bundled("config/simulation.yaml")
    raise typer.Exit(launch(config, ["simulation"], flags))


@app.command(context_settings=_PASS_ON)
def check(context: typer.Context, config: Config) -> None:
    """Validate a config and its data, and print the arm sizes, with no look at outcomes."""
    from ddi_lib.tools.check import describe_cohorts

    if status := launch(config, ["cohorts"], context.args):
        raise typer.Exit(status)
    if run := _finished_run(context):
        describe_cohorts(run)


@app.command(context_settings=_PASS_ON)
def report(context: typer.Context, config: Config, study: Study) -> None:
    """Draw one study's figures, tables and page, where `reports` has left them out."""
    raise typer.Exit(launch(config, ["one_report"], context.args, one_study=study))


@app.command(context_settings=_PASS_ON)
def explain(
    context: typer.Context,
    config: Config,
    study: Study,
    patient: Annotated[list[str] | None, typer.Option(help="A patient's id. It may be repeated.")] = None,
    step: Annotated[str | None, typer.Option(help="A few patients whom this attrition step removed.")] = None,
    events: Annotated[bool, typer.Option("--events", help="A few patients who had an outcome.")] = False,
) -> None:
    """Tell a patient's way through a study, and draw it in a page under the work folder."""
    from ddi_lib.tools.explain.choice import Choice
    from ddi_lib.tools.explain.command import explain_patients

    choice = Choice(patient or [], step, events)
    if status := launch(config, ["one_cohort"], context.args, one_study=study):
        raise typer.Exit(status)
    if run := _finished_run(context):
        print(explain_patients(run, study, choice))


@app.command()
def clean(
    config: Config, delete: Annotated[bool, typer.Option("--delete", help="Remove them.")] = False
) -> None:
    """List the cached files and the study folders that a config no longer uses."""
    print(clean_up(config, delete))


@app.command()
def codes(
    config: Config, text: Annotated[str, typer.Argument(help="Part of a code, or of its name.")]
) -> None:
    """Search the codes in a config's sources, with counts."""
    from ddi_lib.tools.codes import print_codes

    print_codes(config, text)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to write config.yaml.")],
    source: Annotated[Path, typer.Option(help="A database folder, or an analysis table.", exists=True)],
) -> None:
    """Recognise a source, and write a commented config for it."""
    from ddi_lib.tools.starter import write_starter

    print(write_starter(folder, source))


@app.command()
def diff(
    old: Annotated[Path, typer.Argument(help="A results folder.", exists=True, file_okay=False)],
    new: Annotated[Path, typer.Argument(help="Another.", exists=True, file_okay=False)],
) -> None:
    """Compare two results folders: cohorts, attrition, estimates, inputs and settings."""
    from ddi_lib.tools.diff import compare

    print("\n".join(compare(old, new)) or "No differences.")


@app.command()
def pool(
    out: Annotated[Path, typer.Argument(help="Where to write pooled.csv and its page.", file_okay=False)],
    results: Annotated[
        list[Path], typer.Argument(help="Each site's results folder.", exists=True, file_okay=False)
    ],
) -> None:
    """Combine the results of several databases, by fixed and by random effects."""
    from ddi_lib.tools.pool import pool_folders

    print(pool_folders(out, results))


def main() -> None:
    try:
        app()
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(2)
