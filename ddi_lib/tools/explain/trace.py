"""Run a study's own cohort stages again, and have them note what they remove and what they measure."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ddi_lib.cohort.columns import ENTRY
from ddi_lib.config.concepts import ConceptRequest
from ddi_lib.config.validation import CHECKED
from ddi_lib.errors import InputError
from ddi_lib.pipeline.job import Allowance
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.plan import Plan, Step
from ddi_lib.pipeline.receipts import is_fresh
from ddi_lib.pipeline.runner import update
from ddi_lib.pipeline.settings.cohort import CohortSettings, OutcomesSettings
from ddi_lib.pipeline.settings.sources import ExtractSettings
from ddi_lib.pipeline.staleness import Staleness
from ddi_lib.pipeline.steps import as_json
from ddi_lib.pipeline.targets import behind_outcomes
from ddi_lib.sources.database import Database, parquet, quote

_NOT_REPEATABLE = (
    "The study's rules select other entries each time, so what the run did cannot be shown. "
    "Does its SQL use random() or the current time?"
)


class Reading(NamedTuple):
    """This is one of the run's extractions, with the concepts that the study takes from it."""

    folder: Path
    concepts: dict[str, ConceptRequest]
    unconditional: Path | None = None  # It has the concepts with `where` or `position`, read without those.
    remark: str = ""


@dataclass(frozen=True)
class Trace:
    """Each of the three steps is the study's own, with its files moved into `folder`."""

    folder: Path
    exposure: Step
    cohort: Step
    outcomes: Step
    readings: list[Reading]

    @classmethod
    def of(cls, plan: Plan, study: str, allowance: Allowance) -> "Trace":
        """Bring a study's trace up to date. The steps read the run's own tables, which must be fresh."""
        if any(map(Staleness(plan).of_step, plan.steps_behind(behind_outcomes(plan, study)))):
            raise InputError(f"The cohort of '{study}' is not up to date. Run `ddi check`, and try again.")
        folder = Path(plan.work, study, "explain")
        cohort = plan.step("cohort", study)
        originals = (plan.writers[cohort.inputs["entries"][0]], cohort, plan.step("outcomes", study))
        exposure, selection, outcomes = (_traced(step, folder / "steps") for step in originals)
        for step in (exposure, selection, outcomes):
            if not is_fresh(step):
                for page in folder.glob("*.html"):  # They tell of an earlier cohort.
                    page.unlink()
                update(step, allowance)
        trace = cls(folder, exposure, selection, outcomes, _readings(plan, study, folder, allowance))
        if trace.lineage.attrition != Lineage.load(Path(cohort.outputs["lineage"])).attrition:
            raise InputError(_NOT_REPEATABLE)
        return trace

    @property
    def lineage(self) -> Lineage:
        return Lineage.load(Path(self.cohort.outputs["lineage"]))

    @property
    def kept(self) -> str:
        """Return SQL for the cohort's entries, with their covariates and outcomes."""
        return noted(self.outcomes, "kept")[-1]

    def removed(self, db: Database) -> list[tuple[str, list[str]]]:
        """Pair each line of the attrition table, but the first, with SQL for the rows that it removed.

        The notes come in the order of the lines, so the lines' own counts say which are whose.
        """
        notes = self._removals(db)
        steps = []
        for (_, before), (label, after) in pairwise(self.lineage.attrition):
            relations = []
            missing = before - after
            while missing > 0 and (relation := next(notes, None)):
                missing -= db.count(relation)
                relations.append(relation)
            if missing:
                raise InputError(_NOT_REPEATABLE)
            steps.append((label, relations))
        return steps

    def _removals(self, db: Database) -> Iterator[str]:
        """Yield the noted removals. Entries that are judged in a copy leave twice, and the first counts."""
        entry = quote(ENTRY)
        db.run("CREATE OR REPLACE TEMP TABLE gone (entry BIGINT)")
        for relation in (*noted(self.exposure, "removed"), *noted(self.cohort, "removed")):
            if ENTRY not in db.types(relation):
                yield relation
            elif db.exists(relation, f"{entry} NOT IN (FROM gone)"):
                db.run(f"INSERT INTO gone SELECT {entry} FROM {relation}")
                yield relation


def noted(step: Step, kind: str) -> list[str]:
    """Return SQL for each of a step's notes of one kind, in the order in which it made them."""
    return [parquet(path) for path in sorted(Path(step.outputs["trace"]).glob(f"*-{kind}.parquet"))]


def _moved(step: Step, folder: Path) -> Step:
    own = folder.as_posix()
    outputs = {name: f"{own}/{Path(path).name}" for name, path in step.outputs.items()}
    return replace(step, outputs=outputs, log=f"{own}/step.log", receipt=f"{own}/receipt.json")


def _traced(step: Step, folder: Path) -> Step:
    return _moved(replace(step, outputs=step.outputs | {"trace": "trace"}), folder / step.stage)


def _readings(plan: Plan, study: str, folder: Path, allowance: Allowance) -> list[Reading]:
    cohort, outcomes = plan.step("cohort", study), plan.step("outcomes", study)
    selecting = CohortSettings.model_validate_json(cohort.settings, context=CHECKED)
    following = OutcomesSettings.model_validate_json(outcomes.settings, context=CHECKED)
    # An extraction also holds the other drugs of a grid, and two may hold the same concept.
    unread = {*selecting.drugs, *selecting.measured.concepts, *following.measured.concepts}
    readings: list[Reading] = []
    for path in dict.fromkeys([*cohort.inputs["extract"], *outcomes.inputs.get("extract", [])]):
        step = plan.writers[path]
        settings = ExtractSettings.model_validate_json(step.settings, context=CHECKED)
        concepts = {name: concept for name, concept in settings.concepts.items() if name in unread}
        unread -= concepts.keys()
        reading = Reading(Path(path), concepts)
        if narrowed := {name: own for name, own in concepts.items() if own.where or own.position}:
            again = _moved(
                _without_conditions(step, settings, narrowed), folder / f"steps/extract-{len(readings)}"
            )
            try:
                update(again, allowance)
                reading = reading._replace(unconditional=Path(again.outputs["extract"]))
            except InputError:  # A condition may be there to keep out rows that cannot be read.
                reading = reading._replace(remark="(less some that `where` leaves out, which cannot be read)")
        readings.append(reading)
    return readings


def _without_conditions(step: Step, settings: ExtractSettings, concepts: dict[str, ConceptRequest]) -> Step:
    """Return an extraction of these concepts by their codes alone. A run stores no row that they omit."""
    nothing: dict[str, object] = {"where": None, "position": None, "during": None, "visit": None, "keep": []}
    wide = {name: concept.model_copy(update=nothing) for name, concept in concepts.items()}
    return replace(
        step, settings=as_json(settings.model_copy(update={"concepts": wide, "with_people": False}))
    )
