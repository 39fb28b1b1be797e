"""Check that what a study names exists and fits, and warn of designs that invite bias."""

from collections.abc import Collection, Iterable, Iterator
from graphlib import CycleError

from ddi_lib.config import expressions
from ddi_lib.config.dependencies import in_dependency_order, used_by
from ddi_lib.config.durations import DAY, seconds
from ddi_lib.config.expressions import column_key
from ddi_lib.config.formulas import variables
from ddi_lib.config.measurements import Covariate
from ddi_lib.config.project import Project
from ddi_lib.config.source_checks import Problem, event_problems, table_problems
from ddi_lib.config.sources import Source
from ddi_lib.config.study import Study
from ddi_lib.errors import InputError, suggestion


def measurements_of(study: Study) -> Iterator[tuple[str, Covariate]]:
    yield from study.measurements.items()


def design_problems(study: Study, source: Source, project: Project) -> Iterator[Problem]:
    yield from table_problems(study) if source.kind == "table" else event_problems(study, source, project)
    for name, side in study.exposure.sides.items():
        if side.comparator in side.exposed or len(set(side.exposed)) < len(side.exposed):
            yield f"exposure.{name}", "names the same drug twice. Remove one."
    if len(study.exposure.sides) == 2:
        first, second = study.exposure.sides.values()
        shared = set(first.terms) & set(second.terms)
        # In a grid a drug may be on both lists: its pair with itself is left out.
        in_both_lists = set(first.exposed) & set(second.exposed) if study.exposure.in_grid else set()
        for drug in sorted(shared - in_both_lists):
            yield "exposure", f"'{drug}' is on both sides. Keep it on one."
    arms = study.exposure.arm_labels
    for name, contrast in study.contrasts.items():
        for arm in sorted(contrast.coefficients.keys() - set(arms)) if arms else ():
            yield f"contrasts.{name}", f"'{arm}' is no arm. {suggestion(arm, arms)}"
    for name, model in study.models.items():
        if model.kind == "sequential" and (study.exposure.treatment or study.exposure.is_within_object):
            yield f"models.{name}", "a sequential model needs two drugs in four arms. Use kind: multinomial."


def column_problems(
    study: Study, source: Source, columns: Collection[str] | None, reserved: Collection[str]
) -> Iterator[Problem]:
    """`columns` are those of an entry before any measurement; None if the source could not be read."""
    treatment = ["object", "precipitant"] if source.kind != "table" else []
    if treatment and any(side.arms for side in study.exposure.sides.values()):
        treatment, reserved = [*treatment, "arm"], [*reserved, "arm"]
        columns = columns and [*(name for name in columns if name != "precipitant"), "arm"]
    outcomes, seen = {column_key(name): name for name in study.outcomes}, set(map(column_key, reserved))
    for key, name in (
        *((f"covariates.{n}", n) for n in study.covariates),
        *((f"outcomes.{n}", n) for n in study.outcomes),
    ):
        if column_key(name) in seen:
            yield key, "this name is taken, by the entry itself or another measurement. Rename it."
        seen.add(column_key(name))

    def unknown(key: str, names: Iterable[str], *also: Iterable[str]) -> Iterator[Problem]:
        known = [*(columns or ()), *(name for group in also for name in group)]
        for name in names if columns is not None else ():
            if column_key(name) not in set(map(column_key, known)):
                yield key, f"there is no column '{name}'. {expressions.column_hint(name, known)}"

    for name, side in study.exposure.sides.items() if source.kind == "table" else ():
        for condition in filter(None, (*side.exposed, side.comparator)):
            try:
                yield from unknown(f"exposure.{name}", expressions.columns(expressions.check(condition)))
            except InputError as error:
                yield f"exposure.{name}", str(error)
    if study.exposure.treatment:
        yield from unknown("exposure.treatment", expressions.columns(study.exposure.treatment))
    for key, measurement in measurements_of(study):
        others = [name for name in (*study.covariates, *study.outcomes) if name != key.split(".", 1)[1]]
        yield from unknown(
            key, [name for sql in measurement.sql for name in expressions.columns(sql)], others
        )
        for name in used_by(measurement.sql, study.outcomes) if key.startswith("covariates") else ():
            yield key, f"uses the outcome '{name}'. A covariate must be known at entry."
    for section, conditions in (("eligibility", study.eligibility), ("subgroups", study.subgroups)):
        for label, condition in conditions.items():
            yield from unknown(
                f"{section}.{label}", expressions.columns(condition), study.covariates, study.outcomes
            )
    try:
        in_dependency_order([*study.covariates, *study.outcomes], {**study.covariates, **study.outcomes})
    except CycleError as error:
        yield "covariates", f"these are defined by each other: {' -> '.join(error.args[1])}."
        return

    for name, outcome in study.outcomes.items():
        if outcome.value and expressions.is_column(outcome.value):
            outcomes.setdefault(column_key(expressions.columns(outcome.value)[0]), name)
    for key, names in _adjustments(study):
        yield from unknown(key, names, study.covariates, study.outcomes)
        for name in map(column_key, _inputs(study, names)):
            if name in outcomes:
                yield key, f"uses the outcome '{outcomes[name]}' as a covariate. Remove it."
            elif name in treatment:
                yield key, f"uses '{name}', which is the treatment itself. Remove it."


def _adjustments(study: Study) -> Iterator[tuple[str, list[str]]]:
    """Each model with the columns that no model before it used, so that one slip gives one message."""
    formulas = {f"models.{name}": model.formula for name, model in study.models.items()}
    formulas |= {f"outcome_models.{name}": formula for name, formula in study.outcome_models.items()}
    formulas |= {
        f"outcomes.{name}.follow_up.censoring_model": outcome.follow_up.censoring_model
        for name, outcome in study.outcomes.items()
        if outcome.follow_up and outcome.follow_up.censoring_model
    }
    seen: set[str] = set()
    for key, formula in formulas.items():
        yield key, [name for name in variables([formula]) if name not in seen]
        seen.update(variables([formula]))
    yield "balance", [] if study.balance == "auto" else study.balance


def _inputs(study: Study, names: Iterable[str]) -> list[str]:
    """These columns, and all that the covariates among them are computed from."""
    by_key, names = {column_key(name): name for name in study.covariates}, list(names)
    used = in_dependency_order(
        [by_key[key] for key in map(column_key, names) if key in by_key], study.covariates
    )
    sources = [
        column for name in used for sql in study.covariates[name].sql for column in expressions.columns(sql)
    ]
    return list(dict.fromkeys([*names, *used, *sources]))


def design_warnings(study: Study, known_later: Collection[str]) -> list[str]:
    warnings = []
    conditions = [*study.eligibility.values(), *study.subgroups.values()]
    uses = {
        "adjusted for": study.adjusted_for + (list(study.covariates) if study.balance == "auto" else []),
        "used to select entries": [
            name for condition in conditions for name in expressions.columns(condition)
        ],
    }
    for use, names in uses.items():
        for name in _inputs(study, names):
            if _looks_ahead(study, name) or column_key(name) in known_later:
                warnings.append(
                    f"'{name}' is {use}, but is not known until after index_time. The drugs may affect it."
                )
    for name in dict.fromkeys(used_by(conditions, study.outcomes)):
        warnings.append(f"Entries are selected by the outcome '{name}', which can bias the estimates.")
    exposure = study.exposure
    if seconds(exposure.min_time_on_object) and None in exposure.precipitants.values():
        warnings.append(
            "Against non-use, an entry begins with the object's episode, so `min_time_on_object` keeps only "
            "those who were on it before their period began. Give the precipitant a `comparator`."
        )
    return warnings


def _looks_ahead(study: Study, name: str) -> bool:
    if (covariate := study.covariates.get(name)) is None or covariate.window is None:
        return False
    # The fill that starts an entry is known at entry, and a window must reach a day ahead to hold it.
    is_own_fill = covariate.column and covariate.subject in study.exposure.terms
    return seconds(covariate.window[1]) > (DAY if is_own_fill else 0)


def outcome_warnings(study: Study) -> list[str]:
    warnings, adjusted = [], set(map(column_key, _inputs(study, study.adjusted_for)))
    for name, outcome in study.outcomes.items():
        if outcome.window and seconds(outcome.window[0]) < seconds(study.exposure.min_overlap):
            warnings.append(
                f"The window of '{name}' opens before min_overlap has passed, "
                "in time that an entry had to survive "
                f"on both drugs (immortal time). Open it at {study.exposure.min_overlap}."
            )
        sources = expressions.columns(outcome.value) if outcome.value else []
        if sources and adjusted >= set(map(column_key, sources)):
            warnings.append(f"The outcome '{name}' is computed only from columns that are adjusted for.")
    return warnings
