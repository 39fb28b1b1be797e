"""The steps of one drug pair: its main study, its subgroups and its sensitivity analyses."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ddi_lib.config.names import safe_name
from ddi_lib.config.project import Config, Variant
from ddi_lib.config.validation import Section
from ddi_lib.pipeline.plan import Plan, Step
from ddi_lib.pipeline.reading_steps import Reading
from ddi_lib.pipeline.settings import cohort, estimation, reports
from ddi_lib.pipeline.settings.input_files import InputFiles
from ddi_lib.pipeline.steps import Inputs, each, new_step, outputs_of
from ddi_lib.report.disclosure.result_files import OPTIONAL_FILES, extra_files

_WORK_PER_SHARD = 2000  # Work is the source's megabytes, times the models, times the replicates.
_FEWEST_REPLICATES_PER_SHARD = 50
_MOST_DEFAULT_SHARDS = 32
_LARGE_MEGABYTES = 100
_BORROWABLE = ("exposure", "cohort", "outcomes", "propensity", "weights", "means", "bootstrap")


class PairSteps:
    def __init__(self, plan: Plan, config: Config) -> None:
        self.plan = plan
        self.config = config
        self.is_large = False  # It is true once any of its studies is worth a job for each step.
        self._by_content: dict[str, Step] = {}
        self._design_tables: dict[str, Step] = {}  # Its keys are studies, as are those of the next.
        self._tables: dict[str, Step] = {}

    def add_tables(self, variant: Variant, reading: Reading, files: Mapping[str, InputFiles]) -> None:
        """Add a study's steps up to its tables. A sensitivity analysis must come after its main study."""
        study = variant.study
        config = self.config
        add = partial(self._add, variant, megabytes=reading.baseline.megabytes)

        exposing = cohort.ExposureSettings.of(variant, config)
        selecting = cohort.CohortSettings.of(variant, config)
        following = cohort.OutcomesSettings.of(variant, config)
        files = {**files, **exposing.files, **selecting.files, **following.files}

        records = outputs_of(reading.baseline, "extract")
        if reading.episodes:
            records |= outputs_of(reading.episodes, "episodes")
        exposure = add("exposure", exposing, records, study=variant.pair)
        exposed = outputs_of(exposure, "entries", "lineage")
        selection = add("cohort", selecting, records | exposed)
        entries = outputs_of(selection, "entries", "lineage")
        followed = entries | records | {"extract": each(reading.follow_up, "extract")}
        outcomes = add("outcomes", following, followed)
        add("copy_cohort", None, outputs_of(outcomes, "cohort"))

        fits = [
            add("propensity", estimation.PropensitySettings.of(study, name), entries, model=safe_name(name))
            for name in study.models
        ]
        models = {"models": each(fits, "model")}
        weights = add("weights", estimation.WeightsSettings.of(study), entries | models)
        add("copy_weights", None, outputs_of(weights, "weights"))
        weighted = entries | models | outputs_of(outcomes, "outcomes") | outputs_of(weights, "methods")
        means = add("means", estimation.MeansSettings.of(study), weighted)

        shards = self._count_shards(variant, reading.baseline.megabytes)
        resampled = models | outputs_of(means, "estimator")
        draws = []
        for shard in range(shards):
            settings = estimation.BootstrapSettings.of(study, shard, shards)
            draws.append(add("bootstrap", settings, resampled, shard=str(shard)))

        blind = entries | outputs_of(weights, "weighted")
        observed = outputs_of(means, "observed") | outputs_of(outcomes, "lineage")
        if config.masking == "strict":  # The pair's first variant is its main study, which the others follow.
            blind["main"] = each(list(self._design_tables.values())[:1], "design")
            main = each(list(self._tables.values())[:1], "published")
            observed |= outputs_of(means, "estimator") | outputs_of(weights, "weighted") | {"main": main}
        design = add("design_tables", reports.DesignTablesSettings.of(variant, config), blind)
        observed |= outputs_of(design, "design") | {"draws": each(draws, "draws")}
        self._design_tables[variant.name] = design
        self._tables[variant.name] = add(
            "tables", reports.TablesSettings.of(variant, config, files), observed
        )

    def add_pages(self, variant: Variant, analyses: list[Variant]) -> None:
        """Add the steps from a study's tables, and those of its sensitivity analyses, to its pages."""
        design = outputs_of(self._design_tables[variant.name], "design")
        published = outputs_of(self._tables[variant.name], "published")
        published["sensitivity"] = each((self._tables[other.name] for other in analyses), "published")
        page = reports.PageSettings.of(variant, self.config)
        self._add(variant, "publication", None, published)
        balance = self._add(variant, "balance_figures", None, design)
        estimates = self._add(variant, "estimate_figures", None, published)
        self._add(variant, "blind_report", page, design | _images(balance))
        self._add(variant, "study_report", page, published | _images(balance, estimates))

    def _add(
        self,
        variant: Variant,
        stage: str,
        settings: Section | None,
        inputs: Inputs,
        megabytes: float = 0,
        **wildcards: str,
    ) -> Step:
        """Add a step and return it, or return the main study's where a sensitivity analysis can borrow it."""
        step = new_step(self.plan, stage, {"study": variant.name} | wildcards, settings, inputs, megabytes)
        if stage in OPTIONAL_FILES:
            step = self._with_optional_files(step, variant)
        if stage in _BORROWABLE:
            same = self._by_content.setdefault(repr([stage, step.settings, step.inputs]), step)
            if variant.sensitivity and same.name != step.name:
                self.plan.borrowed[step.name] = same.name
                return same
        return self.plan.add(step)

    def _with_optional_files(self, step: Step, variant: Variant) -> Step:
        folder = f"{self.plan.results}/{variant.name}"
        own = extra_files(variant.study)[step.stage]
        others = [f"{folder}/{path}" for path in OPTIONAL_FILES[step.stage] if path not in own.values()]
        outputs = step.outputs | {name: f"{folder}/{path}" for name, path in own.items()}
        return replace(step, outputs=outputs, outdated=others)

    def _count_shards(self, variant: Variant, source_megabytes: float) -> int:
        """Return the number of a study's bootstrap shards, and note whether the study is large."""
        study = variant.study
        # A pair of a grid has about its share of each side's users.
        sides = self.config.studies[variant.family].exposure.sides.values()
        megabytes = source_megabytes * math.prod(
            2 / (1 + len(side.exposed)) for side in sides if side.exposed
        )
        work = megabytes * len(study.models) * study.replicates
        most = min(study.replicates // _FEWEST_REPLICATES_PER_SHARD, _MOST_DEFAULT_SHARDS)
        default = max(1, min(math.ceil(work / _WORK_PER_SHARD), most))
        shards = (study.bootstrap.shards or default) if study.replicates else 0
        self.is_large |= shards > 1 or megabytes > _LARGE_MEGABYTES
        return shards


def _images(*steps: Step) -> dict[str, list[str]]:
    return {"figures": [path for step in steps for path in step.outputs.values() if path.endswith(".png")]}
