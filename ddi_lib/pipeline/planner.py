"""Lay out a run: its studies' steps, the jobs that they share, and the steps that sum them up."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from ddi_lib.config.project import Config, Project, Variant
from ddi_lib.pipeline.plan import Plan
from ddi_lib.pipeline.reading_steps import Reader, Reading
from ddi_lib.pipeline.settings.batch import NoFailuresSettings, SummarySettings
from ddi_lib.pipeline.settings.simulation import simulation_shards
from ddi_lib.pipeline.sharing import FEWEST_TO_SHARE, Batches, Groups, share_jobs
from ddi_lib.pipeline.steps import add_step, each, outputs_of
from ddi_lib.pipeline.study_steps import PairSteps


def make_plan(project: Project, groups: Groups | None = None) -> Plan:
    config = project.config
    plan = Plan(Path(config.results).as_posix(), Path(config.work).as_posix(), config.reports)
    plan.studies = list(project.variants)
    if plan.studies:
        share_jobs(plan, _Studies(plan, project, groups or Groups()).lay_out())
        _sum_up(plan, project)
    if config.simulation:
        shards = [
            add_step(plan, "simulate", {"part": part}, settings, {"stamp": [plan.stamp]})
            for part, settings in simulation_shards(config.simulation)
        ]
        add_step(plan, "simulation_summary", {}, None, {"runs": each(shards, "runs")})
    return plan


class _Studies:
    def __init__(self, plan: Plan, project: Project, groups: Groups) -> None:
        self.plan, self.config, self.groups = plan, project.config, groups
        self.reader = Reader(plan, self.config)
        self.kin: dict[str, list[Variant]] = defaultdict(list)  # each pair's studies, the main one first
        for variant in sorted(project.variants.values(), key=lambda v: (v.sensitivity, v.subgroup)):
            self.kin[project.variants[variant.main or variant.name].pair].append(variant)

    def lay_out(self) -> Batches:
        """Returns the studies that share jobs."""
        grids: dict[str, list[str]] = defaultdict(list)
        small = []
        for pair, (main, *_) in self.kin.items():
            if main.in_grid:
                grids[main.family].append(pair)
            else:
                small += self._plan_pairs([pair])
        batches = [b for group in self.groups.of("", self._sizes(small), lambda _: "") for b in group.batches]
        for family, pairs in grids.items():
            for group in self.groups.of(family, self._sizes(pairs), self._reading_key):
                chosen = set(self._plan_pairs(group.members))
                batches += [[pair for pair in batch if pair in chosen] for batch in group.batches]
        studies = [
            [variant.name for pair in batch for variant in self.kin[pair]] for batch in batches if batch
        ]
        return studies if sum(map(len, studies)) >= FEWEST_TO_SHARE else []

    def _sizes(self, pairs: Iterable[str]) -> dict[str, int]:
        return {pair: len(self.kin[pair]) for pair in pairs}

    def _reading_key(self, pairs: Sequence[str]) -> str:
        return self.reader.key(self.kin[pairs[0]][0], self._with_only(pairs))

    def _with_only(self, pairs: Sequence[str]) -> Config:
        """The config, with the drugs of these pairs alone in their grid."""
        studies = {}
        for variant in self.kin[pairs[0]]:
            exposure = variant.study.exposure
            if variant.in_grid:
                exposures = [self.kin[pair][0].study.exposure for pair in pairs]
                listed = {
                    name: side.model_copy(
                        update={"exposed": sorted({d for e in exposures for d in e.sides[name].exposed})}
                    )
                    for name, side in exposure.sides.items()
                }
                exposure = exposure.model_copy(update=listed)
            studies[variant.family] = variant.study.model_copy(update={"exposure": exposure})
        return self.config.model_copy(update={"studies": studies})

    def _plan_pairs(self, pairs: Sequence[str]) -> list[str]:
        """These are read together. Returns those that are small."""
        together, small = self._with_only(pairs), []
        readings: dict[str, Reading] = {}
        for variant in self.kin[pairs[0]]:
            if variant.family not in readings:
                readings[variant.family] = self.reader.read(
                    variant, together, next(iter(readings.values()), None)
                )
        for pair in pairs:
            steps, alone = PairSteps(self.plan, self.config), self._with_only([pair])
            for variant in self.kin[pair]:
                steps.estimate(variant, readings[variant.family], self.reader.inputs(variant, alone))
            for variant in self.kin[pair]:
                steps.draw(variant, [other for other in self.kin[pair] if other.main == variant.name])
            small += [] if steps.is_large else [pair]
        return small


def _sum_up(plan: Plan, project: Project) -> None:
    def of_studies(stage: str, output: str) -> list[str]:
        return each((plan.step(stage, study) for study in plan.studies), output)

    published = of_studies("tables", "published")
    summary = add_step(plan, "summary", {}, SummarySettings.of(project), {"published": published})
    add_step(plan, "signals", {}, None, outputs_of(summary, "headlines"))
    index = add_step(plan, "index", {}, None, outputs_of(summary, "headlines"))
    pages = of_studies("study_report", "report") + of_studies("publication", "latex")
    checked = {
        "cohorts": {"witnesses": of_studies("cohort", "lineage")},
        "diagnostics": {
            "witnesses": of_studies("design_tables", "design") + of_studies("blind_report", "words")
        },
        "estimates": {"witnesses": published} | outputs_of(summary, "summary"),
        "all": {"witnesses": published + (pages if plan.reports == "all" else [])}
        | outputs_of(index, "index"),
    }
    for target, inputs in checked.items():
        add_step(plan, "no_failures", {"target": target}, NoFailuresSettings(work=plan.work), inputs)
