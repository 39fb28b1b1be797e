"""What is said when a run has ended."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ddi_lib.config.project import Project
from ddi_lib.pipeline.plan import Plan

_MOST_BLIND_STUDIES = 5


@dataclass(frozen=True)
class Run:
    project: Project
    plan: Plan
    folder: Path  # Its paths start here.
    workflow: Any  # This is Snakemake's, which learns the targets only after it has read the Snakefile.

    @property
    def targets(self) -> set[str]:
        return set(map(str, self.workflow.dag_settings.targets)) or {"all"}


def closing_words(run: Run) -> str:
    """Return what the run's targets have made, so that a blind run prints no estimate of an earlier run."""
    plan = run.plan
    paragraphs = []
    if plan.studies and run.targets & {"all", "estimates"}:
        output = "words_with_pages" if "all" in run.targets else "words"
        paragraphs += _texts(run, [plan.steps["summary"].outputs[output]])
    elif "diagnostics" in run.targets:
        shown = plan.studies[:_MOST_BLIND_STUDIES]
        paragraphs += _texts(run, [plan.step("blind_report", study).outputs["words"] for study in shown])
        if more := len(plan.studies) - len(shown):
            paragraphs.append(f"\n{more:,} more studies have theirs in {plan.results}/STUDY/diagnostics.html")
    elif "one_report" in run.targets:
        report = plan.step("study_report", plan.one_study).outputs["report"]
        if (run.folder / report).exists():
            paragraphs.append(f"Report: {report}")
    if "simulation" in run.targets or (not plan.studies and "all" in run.targets):
        paragraphs.append(f"The simulations' table and figures are in {plan.results}/simulation")
    return "\n".join(paragraphs)


def _texts(run: Run, paths: list[str]) -> list[str]:
    """Read the files that exist. A study that has failed has none."""
    files = [run.folder / path for path in paths]
    return [file.read_text(encoding="utf-8") for file in files if file.exists()]
