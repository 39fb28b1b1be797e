"""Lay out a run: its studies' steps, the jobs that they share, and the steps that sum them up."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from ddi_lib.config.project import Config, Project, Variant
from ddi_lib.config.simulation import Simulation
from ddi_lib.pipeline.plan import Plan
from ddi_lib.pipeline.reading_steps import Reader, Reading
from ddi_lib.pipeline.settings.batch import SummarySettings
from ddi_lib.pipeline.settings.simulation import simulation_shards
from ddi_lib.pipeline.sharing import FEWEST_TO_SHARE, Batches, Groups, share_jobs
from ddi_lib.pipeline.steps import each, new_step, outputs_of
from ddi_lib.pipeline.study_steps import PairSteps


def make_plan(project: Project, groups: Groups | None = None) -> Plan:
    """Plan every step of a config. `groups` has the batches of earlier runs, and gains the new ones."""
    config = project.config
    plan = Plan(Path(config.results).as_posix(), Path(config.work).as_posix(), config.reports)
    plan.studies = list(project.variants)
    if plan.studies:
        batches = _Studies(plan, project, groups or Groups()).add_steps()
        share_jobs(plan, batches)
        _add_summary(plan, project)
    if config.simulation:
        _add_simulations(plan, config.simulation)
    return plan


class _Studies:
    def __init__(self, plan: Plan, project: Project, groups: Groups) -> None:
        self.plan = plan
        self.config = project.config
        self.groups = groups
        self.reader = Reader(plan, self.config)
        # A pair's variants are its main study, then its subgroups, then its sensitivity analyses.
        self.variants: dict[str, list[Variant]] = defaultdict(list)
        for variant in sorted(project.variants.values(), key=lambda v: (v.sensitivity, v.subgroup)):
            main = project.variants[variant.main or variant.name]
            self.variants[main.pair].append(variant)

    def add_steps(self) -> Batches:
        """Add every study's steps, and return the batches of studies that share jobs."""
        grids: dict[str, list[str]] = defaultdict(list)
        small_pairs = []
        for pair, (main, *_) in self.variants.items():
            if main.in_grid:
                grids[main.family].append(pair)
            else:
                small_pairs += self._add_pairs([pair])

        batches_of_pairs = []
        for group in self.groups.of("", self._sizes(small_pairs), lambda _: ""):
            batches_of_pairs += group.batches
        for family, pairs in grids.items():
            for group in self.groups.of(family, self._sizes(pairs), self._reading_key):
                small = set(self._add_pairs(group.members))
                batches_of_pairs += [[pair for pair in batch if pair in small] for batch in group.batches]

        batches = [self._studies(pairs) for pairs in batches_of_pairs if pairs]
        return batches if sum(map(len, batches)) >= FEWEST_TO_SHARE else []

    def _studies(self, pairs: Iterable[str]) -> list[str]:
        return [variant.name for pair in pairs for variant in self.variants[pair]]

    def _sizes(self, pairs: Iterable[str]) -> dict[str, int]:
        return {pair: len(self.variants[pair]) for pair in pairs}

    def _reading_key(self, pairs: Sequence[str]) -> str:
        return self.reader.key(self.variants[pairs[0]][0], self._with_only(pairs))

    def _with_only(self, pairs: Sequence[str]) -> Config:
        """Return the config with the drugs of these pairs alone in their grid."""
        studies = {}
        for variant in self.variants[pairs[0]]:
            exposure = variant.study.exposure
            if variant.in_grid:
                sides = {
                    name: side.model_copy(update={"exposed": self._drugs(pairs, name)})
                    for name, side in exposure.sides.items()
                }
                exposure = exposure.model_copy(update=sides)
            studies[variant.family] = variant.study.model_copy(update={"exposure": exposure})
        return self.config.model_copy(update={"studies": studies})

    def _drugs(self, pairs: Sequence[str], side: str) -> list[str]:
        exposures = [self.variants[pair][0].study.exposure for pair in pairs]
        return sorted({drug for exposure in exposures for drug in exposure.sides[side].exposed})

    def _add_pairs(self, pairs: Sequence[str]) -> list[str]:
        """Add the steps of pairs that are read together, and return those of the pairs that are small."""
        together = self._with_only(pairs)
        main, *others = self.variants[pairs[0]]
        readings: dict[str, Reading] = {main.family: self.reader.read(main, together, None)}
        for variant in others:
            if variant.family not in readings:
                readings[variant.family] = self.reader.read(variant, together, readings[main.family])

        small = []
        for pair in pairs:
            steps = PairSteps(self.plan, self.config)
            alone = self._with_only([pair])
            for variant in self.variants[pair]:
                steps.add_tables(variant, readings[variant.family], self.reader.inputs(variant, alone))
            for variant in self.variants[pair]:
                analyses = [other for other in self.variants[pair] if other.main == variant.name]
                steps.add_pages(variant, analyses)
            if not steps.is_large:
                small.append(pair)
        return small


def _add_summary(plan: Plan, project: Project) -> None:
    published = each((plan.step("tables", study) for study in plan.studies), "published")
    summary = plan.add(new_step(plan, "summary", {}, SummarySettings.of(project), {"studies": published}))
    for stage in ("signals", "index"):
        plan.add(new_step(plan, stage, {}, None, outputs_of(summary, "headlines")))


def _add_simulations(plan: Plan, simulation: Simulation) -> None:
    shards = [
        plan.add(new_step(plan, "simulate", {"part": part}, settings, {}))
        for part, settings in simulation_shards(simulation)
    ]
    plan.add(new_step(plan, "simulation_summary", {}, None, {"runs": each(shards, "runs")}))
