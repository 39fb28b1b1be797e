"""Which patients to explain: those who are named, or a few whom a step removed or who had an outcome."""

from dataclasses import dataclass
from pathlib import Path

from ddi_lib.cohort.columns import PATIENT
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, quote
from ddi_lib.sources.extraction.stored import Extract
from ddi_lib.tools.explain.candidates import Candidates, patient_column
from ddi_lib.tools.explain.story import is_patient
from ddi_lib.tools.explain.trace import noted

_FEW = 3


@dataclass(frozen=True)
class Choice:
    patients: list[str]
    step: str | None = None
    events: bool = False

    def __post_init__(self) -> None:
        if [bool(self.patients), self.step is not None, self.events].count(True) != 1:
            raise InputError("Say whom to explain, with one of --patient ID, --step LABEL and --events.")

    def among(self, candidates: Candidates) -> tuple[list[str], str]:
        """Return the patients' ids as text, and a sentence on how they were chosen."""
        if self.patients:
            return [_known(candidates, patient.strip()) for patient in dict.fromkeys(self.patients)], ""
        if self.step is None:
            return _a_few(candidates.db, [_with_events(candidates)], "had an outcome")
        label = _label(self.step, [label for label, _ in candidates.removed])
        relations = [relation for step, own in candidates.removed if step == label for relation in own]
        return _a_few(candidates.db, relations, f'had a candidate removed at the step "{label}"')


def _known(candidates: Candidates, patient: str) -> str:
    """Return the id if the source has it. The message leaves it out, as errors get copied into mail."""
    db, trace = candidates.db, candidates.trace
    if candidates.settings.is_table:
        relations = [*noted(trace.exposure, "kept"), *noted(trace.exposure, "removed")]
        if any(db.exists(relation, is_patient(patient, PATIENT)) for relation in relations):
            return patient
        place = "The table has no patient with that id. Where the source has no `id`, give a row's number."
    else:
        if db.exists(Extract(Path(trace.cohort.inputs["extract"][0])).table("patients"), is_patient(patient)):
            return patient
        place = "The patients table has nobody with that id, so the study uses no record that has it."
    raise InputError(f"{place} To find some patients, use --step or --events.")


def _label(given: str, labels: list[str]) -> str:
    """Return the step that has this label, or the only one whose label holds these words."""
    if given in labels:
        return given
    alike = [label for label in dict.fromkeys(labels) if given.casefold() in label.casefold()]
    if len(alike) == 1:
        return alike[0]
    problem = f"Several steps match '{given}':" if alike else f"No step '{given}' removes entries. These can:"
    raise InputError("\n  ".join([problem, *(alike or labels)]))


def _with_events(candidates: Candidates) -> str:
    """Return SQL for the entries with an event. Negative controls count only where there is nothing else."""
    db, kept = candidates.db, candidates.trace.kept
    main = {name: outcome for name, outcome in candidates.outcomes.items() if not outcome.negative_control}
    conditions = []
    for name, outcome in (main or candidates.outcomes).items():
        value = f"try_cast({quote(name)} AS DOUBLE)"
        if outcome.form == "count" or not db.exists(kept, f"{value} NOT IN (0, 1)"):
            conditions.append(f"{value} > 0")
    if not conditions:
        raise InputError("--events needs an outcome that is a count, or 0 or 1. Use --patient or --step.")
    return f"(FROM {kept} WHERE {' OR '.join(conditions)})"


def _a_few(db: Database, relations: list[str], who: str) -> tuple[list[str], str]:
    """Choose by a hash of the id, which gives the same patients each time and not just the lowest ids."""
    ids = [f"SELECT {quote(patient_column(db, own))}::VARCHAR AS id FROM {own}" for own in relations]
    everyone = " UNION ALL ".join(ids) or "SELECT NULL::VARCHAR AS id"
    rows = db.rows(
        f"""SELECT id, count(*) OVER () FROM (SELECT DISTINCT id FROM ({everyone}) WHERE id IS NOT NULL)
        ORDER BY md5(id) LIMIT {_FEW}"""
    )
    if not rows:
        return [], f"No patient {who}."
    return [patient for patient, _ in rows], f"Patients who {who}: {rows[0][1]:,}. Shown here: {len(rows)}."
