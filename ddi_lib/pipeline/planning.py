"""Give each job its share of the config, and no more: a job is redone exactly when its share changes."""

import math
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from ddi_lib import __version__
from ddi_lib.cohort.columns import KNOWN_LATER
from ddi_lib.cohort.units import is_named_creatinine
from ddi_lib.config.dependencies import in_dependency_order, used_by
from ddi_lib.config.names import safe_name
from ddi_lib.config.project import Project, Variant
from ddi_lib.config.references import design_warnings, measurements_of, outcome_warnings
from ddi_lib.config.simulation import Simulation
from ddi_lib.config.study import Covariate, Study
from ddi_lib.config.validation import Section
from ddi_lib.pipeline.cohort_settings import exposure_settings, measurement_settings
from ddi_lib.pipeline.fingerprints import LIBRARIES, data_fingerprint, digest, version
from ddi_lib.pipeline.plan import Plan
from ddi_lib.pipeline.preflight import concepts_of
from ddi_lib.sources.files import parts
from ddi_lib.sources.layouts import locate

FORMAT_VERSION = 1  # of the results folder
_MB_REPLICATES_PER_SHARD = 2000  # source megabytes times models times replicates
_MOST_DEFAULT_SHARDS = 32


def make_plan(project: Project) -> Plan:
    planner = _Planner(project)
    for variant in project.variants.values():
        planner.plan_study(variant)
    planner.plan.add("summary", "")
    planner.plan.add("index", "", results=project.config.results)
    planner.plan.add("simulation_summary", "")
    if project.config.simulation:
        _plan_simulation(planner.plan, project.config.simulation)
    return planner.plan


def _given(section: Section) -> dict[str, Any]:
    """Without its defaults, so that writing one out changes nothing."""
    return _in_key_order(section.model_dump(mode="json", exclude_defaults=True))


def _in_key_order(value: Any) -> Any:
    return {key: _in_key_order(value[key]) for key in sorted(value)} if isinstance(value, dict) else value


def _slice(study: Study, *keys: str) -> dict[str, Any]:
    dumped = study.model_dump(mode="json", include=set(keys))
    for contrast in dumped.get("contrasts", {}).values():
        contrast["coefficients"] = _in_key_order(contrast["coefficients"])
    return dumped


class _Planner:
    def __init__(self, project: Project) -> None:
        self.config = project.config
        self.plan = Plan(Path(self.config.results).as_posix(), Path(self.config.work).as_posix())
        self.fingerprint = cache(self._fingerprint)

    def _fingerprint(self, source: str | None, table_or_path: str) -> tuple[str, dict[str, Any]]:
        located = locate(self.config.sources[source], table_or_path) if source else None
        files = located.files if located else parts(Path(table_or_path))
        described = {
            "fingerprint": data_fingerprint(files),
            "files": len(files),
            "bytes": sum(f.stat().st_size for f in files),
        }
        return (located.path.as_posix() if located else table_or_path), described

    def _concepts(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: _given(self.config.concepts[name]) for name in sorted(set(names))}

    def _extract(self, source_name: str, names: Iterable[str], with_people: bool) -> str:
        """Keyed by source and concepts, so that the studies that read the same share one scan."""
        source, concepts = self.config.sources[source_name], self._concepts(names)
        used = [self.config.concepts[name] for name in concepts]
        inputs = dict(self.fingerprint(None, concept.file) for concept in used if concept.file)
        settings, generated = _given(source.as_written(source_name, self.plan.work)), None
        if source.kind == "synthetic":
            generated = safe_name(source_name)
            self.plan.add(
                "synthesise", generated, **source.model_dump(include={"scenario", "patients", "seed"})
            )
        elif source.kind == "table":
            inputs |= [self.fingerprint(None, source.path or "")]
        else:
            tables = ["patients", "periods", *sorted({concept.table for concept in used})]
            tables += ["ancestors"] if any(concept.descendants for concept in used) else []
            inputs |= dict(self.fingerprint(source_name, table) for table in tables)
        key = digest([settings, concepts, with_people])
        self.plan.add(
            "extract", key, source=settings, concepts=concepts, with_people=with_people, inputs=inputs
        )
        megabytes = (
            source.patients / 2000 if generated else sum(file["bytes"] for file in inputs.values()) / 1e6
        )
        self.plan.extracts[key] = {"generated": generated, "inputs": inputs, "megabytes": megabytes}
        return key

    def _records(self, study: Study, measurements: Iterable[Covariate]) -> dict[str, Any]:
        names = sorted({name for measurement in measurements for name in measurement.concepts})
        creatinine = {measurement.kdigo for _, measurement in measurements_of(study)}
        return {
            "tables": {name: self.config.concepts[name].table for name in names},
            "factors": {name: _in_key_order(self.config.concepts[name].units) for name in names},
            "creatinine": [name for name in names if name in creatinine and not is_named_creatinine(name)],
        }

    def plan_study(self, variant: Variant) -> None:
        name, study, add = variant.name, variant.study, self.plan.add
        family, source = self.config.studies[variant.family], self.config.sources[study.source]
        is_table = source.kind == "table"
        subgroup = {variant.subgroup: study.subgroups[variant.subgroup]} if variant.subgroup else {}
        drugs = [] if is_table else family.exposure.terms
        at_entry = [*study.covariates.values(), *_selecting(study, study.subgroups.values()).values()]
        first = {*drugs, *(concept for measurement in at_entry for concept in measurement.concepts)}
        later = {concept for outcome in study.outcomes.values() for concept in outcome.concepts}
        baseline = self._extract(study.source, first, True)
        # What the baseline has, such as creatinine, is not read a second time.
        follow_up = [baseline] if later & first else []
        follow_up += [self._extract(study.source, later - first, False)] if later - first else []

        add(
            "exposure",
            variant.pair,
            exposure=exposure_settings(study.exposure),
            is_table=is_table,
            id=source.id,
        )
        selecting = _selecting(study, subgroup.values())
        add(
            "cohort",
            name,
            covariates=measurement_settings(study.covariates),
            outcomes=measurement_settings(selecting),
            eligibility=study.eligibility,
            first_only=study.entries == "first" and (source.id is not None or not is_table),
            subgroup=subgroup,
            drugs=[] if is_table else study.exposure.terms,
            analysis=_selection_slice(study),
            records=self._records(study, [*study.covariates.values(), *selecting.values()]),
        )
        add(
            "outcomes",
            name,
            outcomes=measurement_settings(study.outcomes),
            is_table=is_table,
            id=source.id,
            records=self._records(study, study.outcomes.values()),
        )
        shards = study.bootstrap.shards or _default_shards(study, self.plan.extracts[baseline]["megabytes"])
        self._plan_estimation(name, study, shards)
        self._plan_reports(variant, [baseline, *follow_up])
        self.plan.studies[name] = {
            "pair": variant.pair,
            "baseline": baseline,
            "follow_up": follow_up,
            "models": [safe_name(model) for model in study.models],
            "shards": shards if study.replicates else 0,
        }

    def _plan_estimation(self, name: str, study: Study, shards: int) -> None:
        add = self.plan.add
        for key, model in study.models.items():
            add("propensity", f"{name}/{safe_name(key)}", name=key, formula=model.formula, kind=model.kind)
        weighting = _slice(study, "models", "outcome_models", "balance", "balance_threshold", "on_infeasible")
        add("weights", name, analysis=weighting, covariates=list(study.covariates))
        outcomes = {key: _given(outcome) for key, outcome in study.outcomes.items()}
        add("means", name, analysis=_slice(study, "outcome_models", "variance"), outcomes=outcomes)
        for shard in range(shards if study.replicates else 0):
            add(
                "bootstrap",
                f"{name}/{shard}",
                seed=study.bootstrap.seed,
                replicates=study.replicates,
                shard=shard,
                shards=shards,
            )

    def _plan_reports(self, variant: Variant, extracts: list[str]) -> None:
        name, study, config, add = variant.name, variant.study, self.config, self.plan.add
        source = config.sources[study.source]
        shown = {
            "study": name,
            "min_cell": config.min_cell,
            "synthetic": source.kind == "synthetic",
            "sides": study.exposure.drugs,
            "labels": study.labels,
        }
        known_later = () if source.kind == "table" else KNOWN_LATER
        add(
            "design_tables",
            name,
            shown=shown,
            analysis=_slice(study, "models", "outcome_models", "balance", "thresholds"),
            covariates=list(study.covariates),
            warnings=design_warnings(study, known_later),
        )
        settings = _given(study) | {
            "eligibility": study.eligibility,
            "bootstrap": study.bootstrap.model_dump(),
        }
        provenance = {
            "format_version": FORMAT_VERSION,
            "study": name,
            "grid": variant.family if variant.in_grid else "",
            "subgroup": variant.subgroup,
            "seed": study.bootstrap.seed,
            "config": {
                "min_cell": config.min_cell,
                "source": _given(source),
                "concepts": self._concepts(() if source.kind == "table" else concepts_of(study)),
                "study": settings,
            },
            "inputs": {
                path: file for key in extracts for path, file in self.plan.extracts[key]["inputs"].items()
            },
            "versions": {"ddi_lib": __version__}
            | {library: version(library) for library in (*LIBRARIES, "snakemake")},
        }
        add(
            "tables",
            name,
            analysis=_slice(study, "intervals", "contrasts", "thresholds"),
            negative_controls=[key for key, outcome in study.outcomes.items() if outcome.negative_control],
            warnings=outcome_warnings(study),
            provenance=provenance,
        )
        for rule in ("balance_figures", "estimate_figures", "publication"):
            add(rule, name)
        add("study_report", name)
        add(
            "blind_report",
            name,
            study=settings,
            subgroup=variant.subgroup,
            is_table=source.kind == "table",
            results=config.results,
        )


def _selecting(study: Study, subgroups: Iterable[str]) -> dict[str, Any]:
    """The outcomes that eligibility or these subgroups name, and so are measured with the covariates."""
    named = used_by([*study.eligibility.values(), *subgroups], study.outcomes)
    return {name: study.outcomes[name] for name in in_dependency_order(named, study.outcomes)}


def _selection_slice(study: Study) -> dict[str, Any] | None:
    """The models bear on who is in the cohort only through trimming, and the dropping of missing values."""
    if study.missing != "indicator":
        return _slice(study, "missing", "trim", "models", "outcome_models", "balance")
    if study.trim:
        models = {name: model.model_dump() for name, model in study.trimming_models.items()}
        return _slice(study, "missing", "trim") | {"models": models}
    return None


def _default_shards(study: Study, megabytes: float) -> int:
    work = megabytes * len(study.models) * study.replicates / _MB_REPLICATES_PER_SHARD
    return max(1, min(math.ceil(work), study.replicates // 50, _MOST_DEFAULT_SHARDS))


def _plan_simulation(plan: Plan, simulation: Simulation) -> None:
    for name, scenario in simulation.scenarios.items():
        shared = scenario.model_dump(exclude={"runs", "prevalences"})
        for prevalence in dict.fromkeys(scenario.prevalences):
            for start in range(0, scenario.runs, simulation.runs_per_shard):
                shard = f"{safe_name(name)}-{prevalence:g}-{start}"
                runs = [start, min(start + simulation.runs_per_shard, scenario.runs)]
                plan.add(
                    "simulate",
                    shard,
                    name=name,
                    scenario=shared,
                    prevalence=prevalence,
                    seed=simulation.seed,
                    runs=runs,
                )
                plan.simulation_shards.append(shard)
