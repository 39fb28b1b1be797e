"""Tell the chosen patients' stories, and write a page for each."""

import os
from contextlib import chdir
from dataclasses import replace

from ddi_lib.config.names import safe_name
from ddi_lib.pipeline.closing import Run
from ddi_lib.pipeline.files import scratch_beside
from ddi_lib.pipeline.job import Allowance
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.sources.database import connect
from ddi_lib.tools.explain.candidates import Candidates
from ddi_lib.tools.explain.choice import Choice
from ddi_lib.tools.explain.history import history
from ddi_lib.tools.explain.page import page
from ddi_lib.tools.explain.story import Part, Story
from ddi_lib.tools.explain.terminal import in_lines
from ddi_lib.tools.explain.trace import Trace

_ALLOWANCE = Allowance(threads=min(os.cpu_count() or 1, 4), memory_mb=3800)


def explain_patients(run: Run, study: str, choice: Choice) -> str:
    """Return what to print about the chosen patients of a study whose cohort the run has built."""
    with chdir(run.folder):
        trace = Trace.of(run.plan, study, _ALLOWANCE)
        shown = replace(Shown.of(run.project.variants[study], run.project.config), arms=trace.lineage.arms)
        with (
            scratch_beside(trace.folder / "reading") as scratch,
            connect(scratch, _ALLOWANCE.threads, _ALLOWANCE.memory_mb) as db,
        ):
            candidates = Candidates(db, trace, shown)
            patients, how_chosen = choice.among(candidates)
            paragraphs = [how_chosen] if how_chosen else []
            for patient in patients:
                story = _story(candidates, patient)
                path = trace.folder / f"patient-{safe_name(patient)}.html"
                path.write_text(page(story), encoding="utf-8")
                paragraphs.append("\n".join([*in_lines(story), "", f"Page: {path}"]))
    return "\n\n".join(paragraphs)


def _story(candidates: Candidates, patient: str) -> Story:
    own = candidates.of(patient)
    shown = candidates.shown
    title = f"Patient {patient} in {shown.study}" + " (synthetic data)" * shown.synthetic
    if own:
        summary = f"Candidate entries: {len(own)}. In the cohort: {sum(entry.is_kept for entry in own)}."
    else:
        first_step, _ = candidates.trace.lineage.attrition[0]
        summary = f'There is no candidate entry, which needs: "{first_step}".'
    read = Part() if candidates.settings.is_table else history(candidates.db, candidates.trace, patient)
    return Story(title, summary, read, own)
