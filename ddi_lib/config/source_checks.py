"""Check that a study fits its kind of source, and that the concepts that it names exist."""

from collections.abc import Iterator

from ddi_lib.config.measurements import DEATH, SWITCH, VALUE_FORMS, Covariate, Outcome, follow_up_of, is_date
from ddi_lib.config.project import Project
from ddi_lib.config.sources import Source
from ddi_lib.config.study import Study
from ddi_lib.errors import suggestion

Problem = tuple[str, str]  # the key within the study, and the message
_TIMING = ("gap", "min_overlap", "washout", "precipitant_washout", "min_time_on_object", "stockpile")


def table_problems(study: Study) -> Iterator[Problem]:
    for key in _TIMING:
        if key in study.exposure.model_fields_set:
            yield (
                f"exposure.{key}",
                "does not apply to a table, whose rows are entries already. Remove it, or set it to null.",
            )
    if any(side.arms for side in study.exposure.sides.values()):
        yield "exposure.precipitant.arms", "names concepts. In a table source, use `treatment` and `arms`."
    for key, measurement in study.measurements.items():
        if measurement.form != "value" and not measurement.condition:
            yield key, f"`{measurement.form}` needs event tables. In a table source, use `value`."
    for name in study.hdps:
        yield f"models.{name}.hdps", "needs event tables, and the source is one table. Remove it."


def event_problems(study: Study, source: Source, project: Project) -> Iterator[Problem]:
    exposure, concepts = study.exposure, project.config.concepts
    if exposure.treatment:
        yield "exposure.treatment", "is for a table source. Give `object` and `precipitant`."
    elif exposure.sides["object"].comparator is None and not exposure.is_within_object:
        yield (
            "exposure.object",
            "needs a `comparator`, since non-use has no start. Or set `design: within_object`.",
        )
    wanted: list[tuple[str, str, str | None]] = [
        (f"exposure.{name}", drug, "drugs") for name, side in exposure.sides.items() for drug in side.terms
    ]
    for key, measurement in study.measurements.items():
        wanted += [(key, *named) for named in _required_concepts(measurement)]
        if DEATH not in concepts and isinstance(measurement, Outcome):
            yield from ((key, message) for message in _death_problems(measurement))
        elif isinstance(measurement, Outcome) and measurement.death_after:
            yield key, "`death_after` is for the patient's death, and `death` is a concept here. Rename it."
    for model, hdps in study.hdps.items():
        key = f"models.{model}.hdps"
        wanted += [(f"{key}.exclude", name, None) for name in hdps.exclude]
        if hdps.rank == "bias" and hdps.outcome is None:
            yield key, f"`rank: bias` needs an `outcome`, one of {', '.join(study.outcomes)}."
        elif hdps.outcome and hdps.outcome not in study.outcomes:
            yield key, f"there is no outcome '{hdps.outcome}'. {suggestion(hdps.outcome, study.outcomes)}"
    excluded = [name for hdps in study.hdps.values() for name in hdps.exclude]
    left_out = [concepts[name] for name in (*exposure.terms, *excluded) if name in concepts]
    for searched in sorted({table for hdps in study.hdps.values() for table in hdps.tables}):
        if source.kind == "omop" and len({bool(own.system) for own in left_out if own.table == searched}) > 1:
            yield (
                "models",
                f"`hdps` leaves out some concepts of {searched} that have a `system` and some that are "
                "concept ids. Define them all in one way.",
            )
    for key, name, table in wanted:
        if f"concepts.{name}" in project.broken:
            continue
        if name not in concepts:
            yield key, f"there is no concept '{name}'. {suggestion(name, concepts)}"
        elif table and concepts[name].table != table:
            hint = (
                " Or name a numeric `column`."
                if table == "labs" and not study.measurements[key].kdigo
                else ""
            )
            yield (
                key,
                f"needs a concept of the table {table}, and '{name}' is of {concepts[name].table}.{hint}",
            )
        elif concepts[name].descendants and source.kind != "omop":
            yield key, f"the concept '{name}' has `descendants`, which needs an omop source."


def _required_concepts(measurement: Covariate) -> Iterator[tuple[str, str | None]]:
    """Those that must be concepts, each with the table that it must be of."""
    reads_labs = measurement.kdigo or (measurement.form in VALUE_FORMS and not measurement.column)
    for name in measurement.subjects:
        if not (name == DEATH and measurement.any):
            yield name, "labs" if reads_labs else None
    follow_up = follow_up_of(measurement)
    stops = [stop for stop in follow_up.censor_at if stop not in (SWITCH, DEATH)] if follow_up else []
    death_after = measurement.death_after if isinstance(measurement, Outcome) else None
    for other in (measurement.dialysis, death_after, *(stop for stop in stops if not is_date(stop))):
        if other:
            yield other, None


def _death_problems(outcome: Outcome) -> Iterator[str]:
    if follow_up := outcome.follow_up:
        if DEATH in follow_up.censor_at:
            yield "death always ends follow-up. Remove it from `censor_at`."
        if follow_up.death == "competing" and DEATH in outcome.subjects and not outcome.death_after:
            yield "death is the event, so it cannot compete. Remove `death: competing`."


def columns_read(study: Study) -> Iterator[tuple[str, str, str]]:
    """The key, the concept and the column of each summary of a further column."""
    for key, measurement in study.measurements.items():
        if measurement.column:
            yield f"{key}.column", measurement.subject, measurement.column


def tables_read(study: Study) -> Iterator[tuple[str, str]]:
    """The key and the table of each setting that reads a table through no concept."""
    for key, measurement in study.measurements.items():
        if measurement.comorbidity:
            yield key, "diagnoses"
    for model, hdps in study.hdps.items():
        yield from ((f"models.{model}.hdps.tables", table) for table in hdps.tables)


def concepts_named(study: Study) -> list[str]:
    """`death` and `switch` may be among them, and need be no concepts."""
    measured = [name for measurement in study.measurements.values() for name in measurement.concepts]
    excluded = [name for hdps in study.hdps.values() for name in hdps.exclude]
    return list(dict.fromkeys([*study.exposure.terms, *measured, *excluded]))
