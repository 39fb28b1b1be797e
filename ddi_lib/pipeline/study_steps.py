"""The steps of one drug pair: its main study, its subgroups and its sensitivity analyses."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ddi_lib.config.names import safe_name
from ddi_lib.config.project import Config, Variant
from ddi_lib.config.validation import Section
from ddi_lib.pipeline.plan import Plan, Step
from ddi_lib.pipeline.reading_steps import Reading
from ddi_lib.pipeline.settings import cohort, estimation, reports
from ddi_lib.pipeline.settings.input_files import InputFiles
from ddi_lib.pipeline.steps import Inputs, each, new_step, outputs_of
from ddi_lib.report.disclosure.result_files import OPTIONAL_FILES, extra_files

_MB_REPLICATES_PER_SHARD = 2000  # source megabytes times models times replicates
_MOST_DEFAULT_SHARDS = 32
_LARGE_MEGABYTES = 100
_BORROWABLE = ("exposure", "cohort", "outcomes", "propensity", "weights", "means", "bootstrap")


class PairSteps:
    def __init__(self, plan: Plan, config: Config) -> None:
        self.plan, self.config = plan, config
        self.is_large = False  # whether any of its studies is worth a job for each step
        self._done: dict[str, Step] = {}  # by all that decides what it writes
        self._designs: dict[str, Step] = {}  # by study, as is the next
        self._tables: dict[str, Step] = {}

    def _add(
        self,
        variant: Variant,
        stage: str,
        settings: Section | None,
        inputs: Inputs,
        megabytes: float = 0,
        **wildcards: str,
    ) -> Step:
        step = new_step(self.plan, stage, {"study": variant.name} | wildcards, settings, inputs, megabytes)
        if stage in OPTIONAL_FILES:
            step = self._with_optional_files(step, variant)
        if stage in _BORROWABLE:
            same = self._done.setdefault(repr([stage, step.settings, step.inputs]), step)
            if variant.sensitivity and same.name != step.name:
                self.plan.borrowed[step.name] = same.name
                return same
        return self.plan.steps.setdefault(step.name, step)

    def _with_optional_files(self, step: Step, variant: Variant) -> Step:
        folder = f"{self.plan.results}/{variant.name}"
        own = extra_files(variant.study, bool(variant.study.sensitivity))[step.stage]
        others = [f"{folder}/{path}" for path in OPTIONAL_FILES[step.stage] if path not in own.values()]
        outputs = step.outputs | {name: f"{folder}/{path}" for name, path in own.items()}
        return replace(step, outputs=outputs, outdated=others)

    def estimate(self, variant: Variant, reading: Reading, read: Mapping[str, InputFiles]) -> None:
        """The steps up to its tables. A sensitivity analysis must come after the study that it varies."""
        study, config, megabytes = variant.study, self.config, reading.baseline.megabytes

        def add(stage: str, settings: Section | None, inputs: Inputs, **wildcards: str) -> Step:
            return self._add(variant, stage, settings, inputs, megabytes, **wildcards)

        records = outputs_of(reading.baseline, "extract")
        records |= outputs_of(reading.episodes, "episodes") if reading.episodes else {}
        exposure = add("exposure", cohort.ExposureSettings.of(variant, config), records, study=variant.pair)
        exposed = outputs_of(exposure, "entries", "lineage")
        selected = add("cohort", cohort.CohortSettings.of(variant, config), records | exposed)
        entries = outputs_of(selected, "entries", "lineage")
        followed = entries | records | {"extract": each(reading.follow_up, "extract")}
        outcomes = add("outcomes", cohort.OutcomesSettings.of(variant, config), followed)

        fits = [
            add("propensity", estimation.PropensitySettings.of(study, name), entries, model=safe_name(name))
            for name in study.models
        ]
        models = {"models": each(fits, "model")}
        weights = add("weights", estimation.WeightsSettings.of(study), entries | models)
        weighted = entries | models | outputs_of(outcomes, "outcomes") | outputs_of(weights, "methods")
        means = add("means", estimation.MeansSettings.of(study), weighted)
        shards, resampled = self._shards(variant, megabytes), models | outputs_of(means, "estimator")
        draws = [
            add(
                "bootstrap",
                estimation.BootstrapSettings.of(study, shard, shards),
                resampled,
                shard=str(shard),
            )
            for shard in range(shards)
        ]
        for step, file in ((outcomes, "cohort"), (weights, "weights")):
            if step.study != variant.name:
                add(f"copy_{file}", None, outputs_of(step, file))

        judged = entries | outputs_of(weights, "weighted")
        observed = outputs_of(means, "observed") | outputs_of(outcomes, "lineage")
        if config.masking == "strict":  # what one study may show depends on what its kin have shown
            judged["related"] = each(self._designs.values(), "design")
            observed |= outputs_of(means, "estimator") | {"related": each(self._tables.values(), "published")}
        design = add("design_tables", reports.DesignTablesSettings.of(variant, config), judged)
        observed |= outputs_of(design, "design") | {"draws": each(draws, "draws")}
        self._designs[variant.name] = design
        self._tables[variant.name] = add("tables", reports.TablesSettings.of(variant, config, read), observed)

    def draw(self, variant: Variant, analyses: list[Variant]) -> None:
        """The steps from its tables, and those of its sensitivity analyses, to its pages."""
        design = outputs_of(self._designs[variant.name], "design")
        published = outputs_of(self._tables[variant.name], "published")
        published["sensitivity"] = each((self._tables[other.name] for other in analyses), "published")
        page = reports.PageSettings.of(variant, self.config)
        self._add(variant, "publication", None, published)
        balance = self._add(variant, "balance_figures", None, design)
        estimates = self._add(variant, "estimate_figures", None, published)
        self._add(variant, "blind_report", page, design | _images(balance))
        self._add(variant, "study_report", page, published | _images(balance, estimates))

    def _shards(self, variant: Variant, megabytes: float) -> int:
        study = variant.study
        # A pair of a grid has about its share of each side's users.
        sides = self.config.studies[variant.family].exposure.sides.values()
        megabytes *= math.prod(2 / (1 + len(side.exposed)) for side in sides if side.exposed)
        work = megabytes * len(study.models) * study.replicates / _MB_REPLICATES_PER_SHARD
        usual = max(1, min(math.ceil(work), study.replicates // 50, _MOST_DEFAULT_SHARDS))
        shards = (study.bootstrap.shards or usual) if study.replicates else 0
        self.is_large |= shards > 1 or megabytes > _LARGE_MEGABYTES
        return shards


def _images(*steps: Step) -> dict[str, list[str]]:
    return {"figures": [path for step in steps for path in step.outputs.values() if path.endswith(".png")]}
