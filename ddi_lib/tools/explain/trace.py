"""Run a study's own cohort stages again, and have them note what they remove and what they measure."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from ddi_lib.cohort.columns import ENTRY
from ddi_lib.errors import InputError
from ddi_lib.pipeline.job import Allowance
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.plan import Plan, Step
from ddi_lib.pipeline.receipts import is_fresh
from ddi_lib.pipeline.runner import update
from ddi_lib.pipeline.staleness import Staleness
from ddi_lib.pipeline.targets import behind_outcomes
from ddi_lib.sources.database import Database, parquet, quote

_NOT_REPEATABLE = (
    "The study's rules select other entries each time, so what the run did cannot be shown. "
    "Does its SQL use random() or the current time?"
)


@dataclass(frozen=True)
class Trace:
    """Each of the three steps is the study's own, with its files moved into `folder`."""

    folder: Path
    exposure: Step
    cohort: Step
    outcomes: Step

    @classmethod
    def of(cls, plan: Plan, study: str, allowance: Allowance) -> "Trace":
        """Bring a study's trace up to date. The steps read the run's own tables, which must be fresh."""
        if any(map(Staleness(plan).of_step, plan.steps_behind(behind_outcomes(plan, study)))):
            raise InputError(f"The cohort of '{study}' is not up to date. Run `ddi check`, and try again.")
        folder = Path(plan.work, study, "explain")
        cohort = plan.step("cohort", study)
        originals = (plan.writers[cohort.inputs["entries"][0]], cohort, plan.step("outcomes", study))
        trace = cls(folder, *(_moved(step, folder / "steps") for step in originals))
        for step in (trace.exposure, trace.cohort, trace.outcomes):
            if not is_fresh(step):
                for page in folder.glob("*.html"):  # They tell of an earlier cohort.
                    page.unlink()
                update(step, allowance)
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
    own = (folder / step.stage).as_posix()
    outputs = {name: f"{own}/{Path(path).name}" for name, path in step.outputs.items()}
    outputs["trace"] = f"{own}/trace"
    return replace(step, outputs=outputs, log=f"{own}/step.log", receipt=f"{own}/receipt.json")
