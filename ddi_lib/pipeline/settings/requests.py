"""What a study asks of its two extractions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial

from ddi_lib.cohort.records import codes_among, codes_of
from ddi_lib.config.comorbidity import OTHER_OMOP_TABLES, prefixes_of
from ddi_lib.config.concepts import Concept, ConceptRequest
from ddi_lib.config.dependencies import in_dependency_order, used_by
from ddi_lib.config.expressions import has_window
from ddi_lib.config.hdps import Hdps
from ddi_lib.config.measurements import Covariate, Outcome
from ddi_lib.config.project import Config, Variant
from ddi_lib.config.study import Study


def at_entry(variant: Variant, config: Config) -> dict[str, Concept]:
    """Return what the first extraction holds. It serves all the pairs and subgroups of a study."""
    study = config.studies[variant.family]
    if config.sources[study.source].kind == "table":
        return {}
    measured = measured_at_entry(study, study.subgroups.values())
    return requests(measured, config, study, study.exposure.terms, study.hdps.values())


def in_follow_up(variant: Variant, config: Config, extracted: Mapping[str, Concept]) -> dict[str, Concept]:
    """Return what the outcomes need that the first extraction lacks."""
    wanted = requests(variant.study.outcomes.values(), config, variant.study)
    # No concept may come from both, so one that lacks a column is read again with all the others.
    in_both = wanted.keys() & extracted.keys()
    if any(_further_columns(wanted[name]) - _further_columns(extracted[name]) for name in in_both):
        return wanted
    return {name: concept for name, concept in wanted.items() if name not in extracted}


def follow_up_reads_first(variant: Variant, config: Config, extracted: Mapping[str, Concept]) -> bool:
    """Say whether the outcomes take any concept from the first extraction."""
    return len(in_follow_up(variant, config, extracted)) < len(in_follow_up(variant, config, {}))


def _further_columns(concept: Concept) -> set[str]:
    return set(concept.keep) if isinstance(concept, ConceptRequest) else set()


def selecting(study: Study, subgroups: Iterable[str]) -> dict[str, Outcome]:
    """Return the outcomes that eligibility or these subgroups name."""
    return _with_inputs(study, used_by([*study.eligibility.values(), *subgroups], study.outcomes))


def read_early(study: Study, subgroups: Iterable[str]) -> dict[str, Outcome]:
    """Return the outcomes that are needed early: to select, to rank codes, or on the whole table."""
    ranking = [hdps.outcome for hdps in study.hdps.values() if hdps.outcome]
    windowed = [name for name, outcome in study.outcomes.items() if any(map(has_window, outcome.sql))]
    return _with_inputs(study, [*selecting(study, subgroups), *ranking, *windowed])


def _with_inputs(study: Study, outcomes: list[str]) -> dict[str, Outcome]:
    return {name: study.outcomes[name] for name in in_dependency_order(outcomes, study.outcomes)}


def prior_outcomes(study: Study) -> dict[str, Covariate]:
    return {name: prior for name, outcome in study.outcomes.items() if (prior := outcome.prior)}


def measured_at_entry(study: Study, subgroups: Iterable[str]) -> list[Covariate]:
    return [
        *study.covariates.values(),
        *read_early(study, subgroups).values(),
        *prior_outcomes(study).values(),
    ]


def requests(
    measurements: Iterable[Covariate],
    config: Config,
    study: Study,
    drugs: Iterable[str] = (),
    hdps: Iterable[Hdps] = (),
) -> dict[str, Concept]:
    """Return the concepts that these measurements, drugs and hdPS models read, with any further columns."""
    concepts = config.concepts
    measurements = list(measurements)
    drugs = list(drugs)
    further_columns: dict[str, set[str]] = defaultdict(set, {drug: set() for drug in drugs})
    for measurement in measurements:
        column = "code" if measurement.distinct == "codes" else measurement.column
        for name in measurement.concepts:
            columns = further_columns[name]
            if column and name in measurement.subjects:
                columns.add(column)

    searched_tables: set[str] = set()
    left_out: set[str] = set()
    for settings in hdps:
        searched_tables.update(settings.tables)
        left_out.update(settings.exclude)
        if "drugs" in settings.tables:
            left_out.update(drugs)
    for name in left_out:
        further_columns[name].add("code")

    wanted: dict[str, Concept] = {}
    for name in further_columns.keys() & concepts.keys():
        keep = sorted(further_columns[name])
        wanted[name] = ConceptRequest.of(concepts[name], keep=keep) if keep else concepts[name]
    for index in {measurement.comorbidity for measurement in measurements if measurement.comorbidity}:
        wanted |= _of_index(index, config.sources[study.source].kind)
    excluded = [concepts[name] for name in left_out & concepts.keys()]
    for table in searched_tables:
        # OMOP has two codes for a record. These must be of the same kind as those that are left out.
        by_system = any(concept.system for concept in excluded if concept.table == table)
        keep = ["code", "system"] if by_system else ["code"]
        wanted[codes_of(table)] = ConceptRequest(table=table, pattern=".", keep=keep, quiet=True)
    return dict(sorted(wanted.items()))


def _of_index(index: str, kind: str) -> dict[str, ConceptRequest]:
    """Return the requests for a comorbidity index's codes, from a source of this kind."""
    listed = partial(ConceptRequest, keep=["code", "system"], quiet=True)
    wanted = {codes_of(index): listed(table="diagnoses", prefixes=prefixes_of(index), with_non_icd=True)}
    if kind == "omop":
        categories = sorted({prefix[:3] for prefix in prefixes_of(index)})  # An observation keeps its dot.
        for table in OTHER_OMOP_TABLES:
            wanted[codes_among(index, table)] = listed(table=table, prefixes=categories, is_optional=True)
    return wanted
