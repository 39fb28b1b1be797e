"""Check that what a study names exists and fits, and warn of designs that invite bias."""

from collections.abc import Collection, Iterable, Iterator
from graphlib import CycleError

from ddi_lib.checks.declared.cohort import (
    AdjustedOutcome,
    ImmortalTime,
    KnownAfterEntry,
    SelectedByOutcome,
    TimeOnObject,
)
from ddi_lib.checks.finding import Finding
from ddi_lib.config import expressions
from ddi_lib.config.dependencies import columns_in, in_dependency_order, matching_names, used_by
from ddi_lib.config.durations import DAY, seconds
from ddi_lib.config.expressions import column_key, match_column
from ddi_lib.config.formulas import variables
from ddi_lib.config.project import Project
from ddi_lib.config.source_checks import Problem, event_problems, table_problems
from ddi_lib.config.sources import Source
from ddi_lib.config.study import Study
from ddi_lib.errors import InputError, suggestion


def design_problems(study: Study, source: Source, project: Project) -> Iterator[Problem]:
    """Yield the mistakes in a study's drugs, concepts and arms. No data is read."""
    yield from table_problems(study) if source.kind == "table" else event_problems(study, source, project)
    exposure = study.exposure
    for name, side in exposure.sides.items():
        if side.comparator in side.exposed or len(set(side.exposed)) < len(side.exposed):
            yield f"exposure.{name}", "names the same drug twice. Remove one."
    if exposure.sides:
        first, second = exposure.sides.values()
        shared = set(first.terms) & set(second.terms)
        if exposure.in_grid:  # A drug may be on both lists, since its pair with itself is left out.
            shared -= set(first.exposed) & set(second.exposed)
        for drug in sorted(shared):
            yield "exposure", f"'{drug}' is on both sides. Keep it on one."
    if arms := exposure.arm_labels:
        for name, contrast in study.contrasts.items():
            for arm in sorted(contrast.coefficients.keys() - arms):
                yield f"contrasts.{name}", f"'{arm}' is no arm. {suggestion(arm, arms)}"
    for name, model in study.models.items():
        if model.kind == "sequential" and (exposure.treatment or exposure.is_within_object):
            yield f"models.{name}", "a sequential model needs two drugs in four arms. Use kind: multinomial."


def column_problems(
    study: Study, source: Source, columns: Collection[str] | None, reserved: Collection[str]
) -> Iterator[Problem]:
    """Yield the mistakes in the columns that a study defines and uses.

    `columns` are an entry's before any measurement, or None if the source could not be read.
    No measurement may have a name in `reserved`.
    """
    is_table = source.kind == "table"
    treatment = [] if is_table else ["object", "precipitant"]
    if study.exposure.has_named_arms and not is_table:
        treatment.append("arm")
        reserved = [*reserved, "arm"]
        if columns:
            columns = [name for name in columns if name != "precipitant"] + ["arm"]
    taken = set(map(column_key, reserved))
    for key in study.measurements:
        name = column_key(key.partition(".")[2])
        if name in taken:
            yield key, "this name is taken, by the entry itself or another measurement. Rename it."
        taken.add(name)
    if is_table:
        yield from _side_problems(study, columns)
    yield from _expression_problems(study, columns)
    try:
        in_dependency_order([*study.covariates, *study.outcomes], {**study.covariates, **study.outcomes})
    except CycleError as error:
        yield "covariates", f"these are defined by each other: {' -> '.join(error.args[1])}."
    else:
        yield from _adjustment_problems(study, columns, treatment)


def _unknown_columns(
    key: str, names: Iterable[str], columns: Collection[str] | None, measured: Iterable[str] = ()
) -> Iterator[Problem]:
    if columns is None:
        return
    known = [*columns, *measured]
    for name in names:
        if match_column(name, known) is None:
            yield key, f"there is no column '{name}'. {expressions.column_hint(name, known)}"


def _side_problems(study: Study, columns: Collection[str] | None) -> Iterator[Problem]:
    """Check the drugs of a `table` source, which are SQL conditions."""
    for name, side in study.exposure.sides.items():
        key = f"exposure.{name}"
        for condition in filter(None, (*side.exposed, side.comparator)):
            try:
                yield from _unknown_columns(key, columns_in([expressions.check(condition)]), columns)
            except InputError as error:
                yield key, str(error)


def _expression_problems(study: Study, columns: Collection[str] | None) -> Iterator[Problem]:
    if study.exposure.treatment:
        yield from _unknown_columns("exposure.treatment", columns_in([study.exposure.treatment]), columns)
    measured = [*study.covariates, *study.outcomes]
    for key, measurement in study.measurements.items():
        section, _, own = key.partition(".")
        others = [name for name in measured if name != own]
        yield from _unknown_columns(key, columns_in(measurement.sql), columns, others)
        if section == "covariates":
            for name in used_by(measurement.sql, study.outcomes):
                yield key, f"uses the outcome '{name}'. A covariate must be known at entry."
    for section, conditions in (("eligibility", study.eligibility), ("subgroups", study.subgroups)):
        for label, condition in conditions.items():
            yield from _unknown_columns(f"{section}.{label}", columns_in([condition]), columns, measured)


def _adjustment_problems(
    study: Study, columns: Collection[str] | None, treatment: list[str]
) -> Iterator[Problem]:
    """Check that what is adjusted for exists, and comes from neither an outcome nor the treatment."""
    outcomes = {column_key(name): name for name in study.outcomes}
    for name, outcome in study.outcomes.items():
        if column := outcome.copied_column:
            outcomes.setdefault(column_key(column), name)
    for key, names in _adjustments(study):
        yield from _unknown_columns(key, names, columns, [*study.covariates, *study.outcomes])
        for name in map(column_key, _inputs(study, names)):
            if name in outcomes:
                yield key, f"uses the outcome '{outcomes[name]}' as a covariate. Remove it."
            elif name in treatment:
                yield key, f"uses '{name}', which is the treatment itself. Remove it."


def _adjustments(study: Study) -> Iterator[tuple[str, list[str]]]:
    """Yield each model's key with the columns that no earlier model used, so one slip gives one message."""
    formulas = {f"models.{name}": model.formula for name, model in study.models.items()}
    formulas |= {f"outcome_models.{name}": formula for name, formula in study.outcome_models.items()}
    for name, outcome in study.outcomes.items():
        if outcome.follow_up and outcome.follow_up.censoring_model:
            formulas[f"outcomes.{name}.follow_up.censoring_model"] = outcome.follow_up.censoring_model
    seen: set[str] = set()
    for key, formula in formulas.items():
        yield key, [name for name in variables([formula]) if name not in seen]
        seen.update(variables([formula]))
    yield "balance", [] if study.balance == "auto" else study.balance


def _inputs(study: Study, names: list[str]) -> list[str]:
    """List these columns, and all that the covariates among them are computed from."""
    covariates = in_dependency_order(matching_names(names, study.covariates), study.covariates)
    sql = [text for name in covariates for text in study.covariates[name].sql]
    return list(dict.fromkeys([*names, *covariates, *columns_in(sql)]))


def design_columns(study: Study, is_table: bool) -> list[str]:
    """List the columns of an entry that the study reads, but for those of its outcomes."""
    sql = [
        *study.eligibility.values(),
        *study.subgroups.values(),
        *(study.exposure.terms if is_table else ()),
    ]
    return sorted(_inputs(study, [*study.adjusted_for, *study.covariates, *columns_in(sql)]))


def design_warnings(study: Study, known_later: Collection[str]) -> list[Finding]:
    """Warn of what may bias the design. `known_later` are the source's columns that follow entry."""
    warnings: list[Finding] = []
    conditions = [*study.eligibility.values(), *study.subgroups.values()]
    adjusted = study.adjusted_for
    if study.balance == "auto":
        adjusted += study.covariates
    for use, names in (("adjusted for", adjusted), ("used to select entries", columns_in(conditions))):
        for name in _inputs(study, names):
            if _looks_ahead(study, name) or column_key(name) in known_later:
                warnings.append(KnownAfterEntry(column=name, use=use))
    for name in dict.fromkeys(used_by(conditions, study.outcomes)):
        warnings.append(SelectedByOutcome(column=name))
    if seconds(study.exposure.min_time_on_object) and study.exposure.is_against_non_use:
        warnings.append(TimeOnObject())
    return warnings


def _looks_ahead(study: Study, name: str) -> bool:
    covariate = study.covariates.get(name)
    if covariate is None or covariate.window is None:
        return False
    # The fill that starts an entry is known at entry, and a window must reach a day ahead to hold it.
    is_own_fill = covariate.column and covariate.subject in study.exposure.terms
    return seconds(covariate.window[1]) > (DAY if is_own_fill else 0)


def outcome_warnings(study: Study) -> list[Finding]:
    """Warn of immortal time, and of an outcome that the adjustment determines."""
    warnings: list[Finding] = []
    adjusted = set(map(column_key, _inputs(study, study.adjusted_for)))
    for name, outcome in study.outcomes.items():
        if outcome.window and seconds(outcome.window[0]) < seconds(study.exposure.min_overlap):
            warnings.append(ImmortalTime(outcome=name, min_overlap=study.exposure.min_overlap))
        sources = expressions.columns(outcome.value) if outcome.value else []
        if sources and adjusted >= set(map(column_key, sources)):
            warnings.append(AdjustedOutcome(outcome=name))
    return warnings
