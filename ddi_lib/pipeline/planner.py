"""Lay out a run's steps, and connect each to the files of those before it."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from ddi_lib.config.names import safe_name
from ddi_lib.config.project import Project, Variant
from ddi_lib.config.study import Study
from ddi_lib.config.validation import Section
from ddi_lib.pipeline.fingerprints import code_fingerprint, digest
from ddi_lib.pipeline.outputs import LOGS, OUTPUTS
from ddi_lib.pipeline.plan import Plan, Step
from ddi_lib.pipeline.settings import cohort, estimation, reports, sources
from ddi_lib.pipeline.settings.batch import IndexSettings
from ddi_lib.pipeline.settings.simulation import simulation_shards

_MB_REPLICATES_PER_SHARD = 2000  # source megabytes times models times replicates
_MOST_DEFAULT_SHARDS = 32


def make_plan(project: Project) -> Plan:
    planner, config = _Planner(project), project.config
    tables = [planner.plan_study(variant) for variant in project.variants.values()]
    if tables:
        published = {"published": _each(tables, "published")}
        summary = planner.add("summary", {}, Section(), published)
        inputs = published | {"summary": _each([summary], "frame")}
        planner.add("index", {}, IndexSettings(results=config.results), inputs)
    if config.simulation:
        shards = [
            planner.add("simulate", {"part": part}, settings, {"stamp": [planner.plan.stamp]})
            for part, settings in simulation_shards(config.simulation)
        ]
        planner.add("simulation_summary", {}, Section(), {"runs": _each(shards, "runs")})
    return planner.plan


def _each(steps: Iterable[Step], output: str) -> list[str]:
    return [step.outputs[output] for step in steps]


def _from(step: Step, *outputs: str) -> dict[str, list[str]]:
    return {name: [step.outputs[name]] for name in outputs}


def _images(*steps: Step) -> dict[str, list[str]]:
    return {"figures": [path for step in steps for path in step.outputs.values() if path.endswith(".png")]}


class _Planner:
    def __init__(self, project: Project) -> None:
        self.config = project.config
        self.plan = Plan(Path(self.config.results).as_posix(), Path(self.config.work).as_posix())
        self.files = sources.SourceFiles(self.config)
        self.inputs_of: dict[str, dict[str, sources.InputFiles]] = {}  # by extraction

    def add(
        self,
        stage: str,
        wildcards: dict[str, str],
        settings: Section,
        inputs: Mapping[str, list[str]],
        megabytes: float = 0,
    ) -> Step:
        places = wildcards | {"work": self.plan.work, "results": self.plan.results}
        step = Step(
            stage,
            wildcards,
            settings.model_dump_json(exclude_defaults=True),  # so that writing a default out changes nothing
            code_fingerprint(stage),
            {name: paths for name, paths in inputs.items() if paths},
            {name: pattern.format_map(places) for name, pattern in OUTPUTS[stage].items()},
            LOGS[stage].format_map(places),
            megabytes,
        )
        return self.plan.steps.setdefault(step.name, step)

    def _extract(self, source_name: str, concepts: Iterable[str], with_people: bool) -> Step:
        """Keyed by source and concepts, so that the studies that read the same share one scan."""
        source, inputs = self.config.sources[source_name], {"stamp": [self.plan.stamp]}
        if source.kind == "synthetic":
            generated = sources.SynthesiseSettings(source=source)
            inputs |= _from(
                self.add("synthesise", {"source": safe_name(source_name)}, generated, inputs), "source"
            )
        settings = self.files.extraction(source_name, concepts, with_people)
        key = digest(settings.model_dump_json(exclude_defaults=True, exclude={"inputs"}))
        step = self.add("extract", {"key": key}, settings, inputs, sources.megabytes(source, settings))
        self.inputs_of[step.name] = settings.inputs
        return step

    def plan_study(self, variant: Variant) -> Step:
        """Returns the step that writes its estimates."""
        study, config = variant.study, self.config
        self.plan.studies.append(variant.name)
        first, later = cohort.concepts_at_entry(variant, config), cohort.concepts_in_follow_up(variant)
        baseline = self._extract(study.source, first, True)
        # What the baseline has, such as creatinine, is not read a second time.
        follow_up = [baseline] if later & first else []
        follow_up += [self._extract(study.source, later - first, False)] if later - first else []
        read = {path: files for s in (baseline, *follow_up) for path, files in self.inputs_of[s.name].items()}

        def add(stage: str, settings: Section, inputs: Mapping[str, list[str]], **wildcards: str) -> Step:
            return self.add(stage, {"study": variant.name} | wildcards, settings, inputs, baseline.megabytes)

        extract = _from(baseline, "extract")
        if config.sources[study.source].kind != "table":
            rules = cohort.EpisodesSettings.of(variant, config)
            key = digest([baseline.name, rules.model_dump_json(exclude_defaults=True)])
            extract |= _from(
                self.add("episodes", {"key": key}, rules, extract, baseline.megabytes), "episodes"
            )
        exposure = add("exposure", cohort.ExposureSettings.of(variant, config), extract, study=variant.pair)
        selected = add(
            "cohort",
            cohort.CohortSettings.of(variant, config),
            extract | _from(exposure, "entries", "lineage"),
        )
        entries = _from(selected, "entries", "lineage")
        outcomes = add(
            "outcomes",
            cohort.OutcomesSettings.of(variant, config),
            entries | extract | {"extract": _each(follow_up, "extract")},
        )

        fits = [
            add("propensity", estimation.PropensitySettings.of(study, name), entries, model=safe_name(name))
            for name in study.models
        ]
        models = {"models": _each(fits, "model")}
        weights = add("weights", estimation.WeightsSettings.of(study), entries | models)
        means = add(
            "means",
            estimation.MeansSettings.of(study),
            entries | models | _from(outcomes, "outcomes") | _from(weights, "methods"),
        )
        shards = _shards(study, baseline.megabytes)
        draws = [
            add(
                "bootstrap",
                estimation.BootstrapSettings.of(study, shard, shards),
                models | _from(means, "estimator"),
                shard=str(shard),
            )
            for shard in range(shards)
        ]

        design_tables = add(
            "design_tables",
            reports.DesignTablesSettings.of(variant, config),
            entries | _from(weights, "weighted"),
        )
        design = _from(design_tables, "design")
        tables = add(
            "tables",
            reports.TablesSettings.of(variant, config, read),
            design | _from(means, "observed") | _from(outcomes, "lineage") | {"draws": _each(draws, "draws")},
        )
        published, page = _from(tables, "published"), reports.PageSettings.of(variant, config)
        add("publication", Section(), published)
        balance, estimates = (
            add("balance_figures", Section(), design),
            add("estimate_figures", Section(), published),
        )
        add("blind_report", page, design | _images(balance))
        add("study_report", page, published | _images(balance, estimates))
        return tables


def _shards(study: Study, megabytes: float) -> int:
    if not study.replicates:
        return 0
    work = megabytes * len(study.models) * study.replicates / _MB_REPLICATES_PER_SHARD
    return study.bootstrap.shards or max(
        1, min(math.ceil(work), study.replicates // 50, _MOST_DEFAULT_SHARDS)
    )
