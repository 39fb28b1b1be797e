"""What a study asks of its two extractions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from ddi_lib.cohort.records import codes_of
from ddi_lib.config.comorbidity import prefixes_of
from ddi_lib.config.concepts import Concept, ConceptRequest
from ddi_lib.config.dependencies import in_dependency_order, used_by
from ddi_lib.config.expressions import has_window
from ddi_lib.config.hdps import Hdps
from ddi_lib.config.measurements import Covariate, Outcome
from ddi_lib.config.project import Config, Variant
from ddi_lib.config.study import Study


def at_entry(variant: Variant, config: Config) -> dict[str, Concept]:
    """What the first extraction holds. It serves all the pairs and subgroups of a study."""
    study = config.studies[variant.family]
    if config.sources[study.source].kind == "table":
        return {}
    measured = measured_at_entry(study, study.subgroups.values())
    return requests(measured, config.concepts, study.exposure.terms, study.hdps.values())


def in_follow_up(variant: Variant, config: Config, held: Mapping[str, Concept]) -> dict[str, Concept]:
    """What the outcomes need that the first extraction does not hold."""
    wanted = requests(variant.study.outcomes.values(), config.concepts)
    # No concept may come from both, so one that lacks a column is read again with all the others.
    if any(not _kept(wanted[name]) <= _kept(held[name]) for name in wanted.keys() & held.keys()):
        return wanted
    return {name: concept for name, concept in wanted.items() if name not in held}


def follow_up_reads_first(variant: Variant, config: Config, held: Mapping[str, Concept]) -> bool:
    return len(in_follow_up(variant, config, held)) < len(in_follow_up(variant, config, {}))


def _kept(concept: Concept) -> set[str]:
    return set(concept.keep) if isinstance(concept, ConceptRequest) else set()


def selecting(study: Study, subgroups: Iterable[str]) -> dict[str, Outcome]:
    """The outcomes that eligibility or these subgroups name."""
    return _with_inputs(study, used_by([*study.eligibility.values(), *subgroups], study.outcomes))


def read_early(study: Study, subgroups: Iterable[str]) -> dict[str, Outcome]:
    """The outcomes that are measured with the covariates: to select, to rank codes, or on the whole table."""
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
    concepts: Mapping[str, Concept],
    drugs: Iterable[str] = (),
    hdps: Iterable[Hdps] = (),
) -> dict[str, Concept]:
    """The concepts that these read, each with the further columns that they need."""
    kept: dict[str, set[str]] = defaultdict(set, {drug: set() for drug in drugs})
    own_drugs, indices, tables, left_out = list(kept), set(), set(), set()
    for measurement in measurements:
        column = "code" if measurement.distinct == "codes" else measurement.column
        for name in measurement.concepts:
            kept[name] |= {column} if column and name in measurement.subjects else set()
        indices |= {measurement.comorbidity}
    for settings in hdps:
        tables |= set(settings.tables)
        left_out |= {*settings.exclude, *(own_drugs if "drugs" in settings.tables else ())}
    for name in left_out:
        kept[name].add("code")
    wanted: dict[str, Concept] = {
        name: ConceptRequest.of(concepts[name], keep=sorted(columns)) if columns else concepts[name]
        for name, columns in kept.items()
        if name in concepts
    }
    for index in filter(None, indices):
        wanted[codes_of(index)] = ConceptRequest(
            table="diagnoses", prefixes=prefixes_of(index), keep=["code", "system"], quiet=True
        )
    for table in tables:
        # OMOP has two codes for a record. These must be of the same kind as those that are left out.
        by_system = any(concepts[n].system for n in left_out & concepts.keys() if concepts[n].table == table)
        keep = ["code", "system"] if by_system else ["code"]
        wanted[codes_of(table)] = ConceptRequest(table=table, pattern=".", keep=keep, quiet=True)
    return dict(sorted(wanted.items()))
