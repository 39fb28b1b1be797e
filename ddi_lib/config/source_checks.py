"""Check that a study fits its kind of source, and that the concepts that it names exist."""

from collections.abc import Iterator, Mapping

from ddi_lib.config.concepts import Concept
from ddi_lib.config.measurements import DEATH, SWITCH, VALUE_FORMS, Outcome
from ddi_lib.config.project import Project
from ddi_lib.config.sources import Source
from ddi_lib.config.study import Study
from ddi_lib.errors import suggestion

Problem = tuple[str, str]  # It holds the key within the study, and the message.
_TIMING = ("gap", "min_overlap", "washout", "precipitant_washout", "min_time_on_object", "stockpile")


def table_problems(study: Study) -> Iterator[Problem]:
    """Yield the settings that a `table` source cannot serve."""
    message = "does not apply to a table, whose rows are entries already. Remove it, or set it to null."
    for key in (*_TIMING, "started_by"):
        if key in study.exposure.model_fields_set:
            yield f"exposure.{key}", message
    if study.exposure.has_named_arms:
        yield "exposure.precipitant.arms", "names concepts. In a table source, use `treatment` and `arms`."
    for key, measurement in study.measurements.items():
        if measurement.form != "value" and not measurement.condition:
            yield key, f"`{measurement.form}` needs event tables. In a table source, use `value`."
    for name in study.hdps:
        yield f"models.{name}.hdps", "needs event tables, and the source is one table. Remove it."


def event_problems(study: Study, source: Source, project: Project) -> Iterator[Problem]:
    """Yield the mistakes in a study of event tables, above all in the concepts that it names."""
    exposure = study.exposure
    concepts = project.config.concepts
    if exposure.treatment:
        yield "exposure.treatment", "is for a table source. Give `object` and `precipitant`."
    elif exposure.sides["object"].comparator is None and not exposure.is_within_object:
        message = "needs a `comparator`, since non-use has no start. Or set `design: within_object`."
        yield "exposure.object", message
    for name, outcome in study.outcomes.items():
        for message in _death_problems(outcome, DEATH in concepts):
            yield f"outcomes.{name}", message
    yield from _hdps_problems(study, source, concepts)
    for key, name, table in _required_concepts(study):
        if f"concepts.{name}" in project.broken:
            continue
        if name not in concepts:
            yield key, f"there is no concept '{name}'. {suggestion(name, concepts)}"
        elif table and concepts[name].table != table:
            message = f"needs a concept of the table {table}, and '{name}' is of {concepts[name].table}."
            if table == "labs" and not study.measurements[key].kdigo:
                message += " Or name a numeric `column`."
            yield key, message
        elif concepts[name].descendants and source.kind != "omop":
            yield key, f"the concept '{name}' has `descendants`, which needs an omop source."


def _hdps_problems(study: Study, source: Source, concepts: Mapping[str, Concept]) -> Iterator[Problem]:
    for model, hdps in study.hdps.items():
        key = f"models.{model}.hdps"
        if hdps.rank == "bias" and hdps.outcome is None:
            yield key, f"`rank: bias` needs an `outcome`, one of {', '.join(study.outcomes)}."
        elif hdps.outcome and hdps.outcome not in study.outcomes:
            yield key, f"there is no outcome '{hdps.outcome}'. {suggestion(hdps.outcome, study.outcomes)}"
    left_out = [concepts[name] for name in study.exposure.terms + _excluded(study) if name in concepts]
    for table in sorted({table for hdps in study.hdps.values() for table in hdps.tables}):
        ways = {concept.is_by_system for concept in left_out if concept.table == table}
        if source.kind == "omop" and len(ways) > 1:
            yield (
                "models",
                f"`hdps` leaves out some concepts of {table} that have a `system` and some that are "
                "concept ids. Define them all in one way.",
            )


def _excluded(study: Study) -> list[str]:
    return [name for hdps in study.hdps.values() for name in hdps.exclude]


def _required_concepts(study: Study) -> Iterator[tuple[str, str, str | None]]:
    """Yield each name that must be a concept, between its key and the table that it must be of, if any."""
    for name, side in study.exposure.sides.items():
        for drug in side.terms:
            yield f"exposure.{name}", drug, "drugs"
    for key, measurement in study.measurements.items():
        reads_labs = measurement.kdigo or (measurement.form in VALUE_FORMS and not measurement.column)
        for name in measurement.subjects:
            if not (name == DEATH and measurement.any):
                yield key, name, "labs" if reads_labs else None
        others = [measurement.dialysis]
        if isinstance(measurement, Outcome):
            others.append(measurement.death_after)
            others += [stop for stop in measurement.named_stops if stop not in (SWITCH, DEATH)]
        for name in filter(None, others):
            yield key, name, None
    for model, hdps in study.hdps.items():
        for name in hdps.exclude:
            yield f"models.{model}.hdps.exclude", name, None


def _death_problems(outcome: Outcome, death_is_a_concept: bool) -> Iterator[str]:
    if death_is_a_concept:
        if outcome.death_after:
            yield "`death_after` is for the patient's death, and `death` is a concept here. Rename it."
    elif follow_up := outcome.follow_up:
        if DEATH in follow_up.censor_at:
            yield "death always ends follow-up. Remove it from `censor_at`."
        if follow_up.death == "competing" and DEATH in outcome.subjects and not outcome.death_after:
            yield "death is the event, so it cannot compete. Remove `death: competing`."


def columns_read(study: Study) -> Iterator[tuple[str, str, str]]:
    """Yield the key, the concept and the column of each measurement that has a `column`."""
    for key, measurement in study.measurements.items():
        if measurement.column:
            yield f"{key}.column", measurement.subject, measurement.column


def tables_read(study: Study) -> Iterator[tuple[str, str]]:
    """Yield the key and the table of each setting that reads a table through no concept."""
    for key, measurement in study.measurements.items():
        if measurement.comorbidity:
            yield key, "diagnoses"
    for model, hdps in study.hdps.items():
        yield from ((f"models.{model}.hdps.tables", table) for table in hdps.tables)


def concepts_named(study: Study) -> list[str]:
    """List the concepts that a study names. `death` and `switch` may be among them without being concepts."""
    measured = [name for measurement in study.measurements.values() for name in measurement.concepts]
    return list(dict.fromkeys(study.exposure.terms + measured + _excluded(study)))
