"""What is said when a run has ended."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ddi_lib.pipeline.failures import cause_in, causes_in
from ddi_lib.pipeline.plan import Plan

if TYPE_CHECKING:
    from ddi_lib.config.project import Project

_MOST_BLIND_STUDIES = 5


@dataclass(frozen=True)
class Run:
    project: "Project"
    plan: Plan
    folder: Path  # where its paths start
    workflow: Any  # Snakemake's, which learns the targets only after it has read the Snakefile

    @property
    def targets(self) -> set[str]:
        return set(map(str, self.workflow.dag_settings.targets))


def closing_words(run: Run) -> str:
    """By the targets, since a blind run must not print the estimates that an earlier run has left."""
    plan, targets = run.plan, run.targets or {"all"}
    paths, words = [], []
    if plan.studies and targets & {"all", "estimates"}:
        paths = [plan.steps["summary"].outputs["words_with_pages" if "all" in targets else "words"]]
    elif "diagnostics" in targets:
        paths = [plan.step("blind_report", study).outputs["words"] for study in plan.studies]
        if (more := len(paths) - _MOST_BLIND_STUDIES) > 0:
            del paths[_MOST_BLIND_STUDIES:]
            words.append(f"\n{more:,} more studies have theirs in {plan.results}/STUDY/diagnostics.html")
    elif plan.one_report and not failures_among_named_files(run):
        words.append(f"Report: {plan.step('study_report', plan.one_report).outputs['report']}")
    if "simulation" in targets or (not plan.studies and "all" in targets):
        words.append(f"The simulations' table and figures are in {plan.results}/simulation")
    files = [run.folder / path for path in paths]
    return "\n".join(
        [*(f.read_text(encoding="utf-8") for f in files if f.exists() and not cause_in(f)), *words]
    )


def failures_among_named_files(run: Run) -> list[str]:
    """A file that was asked for by name may be a failed study's notice, and that is no success."""
    named = {Path(target).as_posix() for target in run.targets if "/" in target}
    named |= set(
        run.plan.step("study_report", run.plan.one_report).outputs.values() if run.plan.one_report else ()
    )
    steps = [step for step in run.plan.steps.values() if named.intersection(step.outputs.values())]
    # What a step read has the first cause, where its own files in the results folder have none.
    read = [path for step in steps for name in ("published", "design") for path in step.inputs.get(name, ())]
    written = [path for step in steps for path in step.outputs.values()]
    return causes_in(run.folder / path for path in (*read, *written))[:1]
