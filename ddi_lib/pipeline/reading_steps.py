"""The steps that read a source, which serve all the studies that need the same of it."""

from dataclasses import dataclass

from ddi_lib.config.names import safe_name
from ddi_lib.config.project import Config, Variant
from ddi_lib.pipeline.fingerprints import code_fingerprint, digest
from ddi_lib.pipeline.plan import Plan, Step
from ddi_lib.pipeline.settings import cohort, requests, sources
from ddi_lib.pipeline.settings.input_files import InputFiles
from ddi_lib.pipeline.settings.simulation import SynthesiseSettings
from ddi_lib.pipeline.steps import add_step, as_json, outputs_of


@dataclass(frozen=True)
class Reading:
    baseline: Step
    held: sources.ExtractSettings  # by the baseline
    follow_up: list[Step]
    episodes: Step | None


class Reader:
    """Each method's `config` has, of a grid, only the drugs that are read together."""

    def __init__(self, plan: Plan, config: Config) -> None:
        self.plan, self.files = plan, sources.SourceFiles(config)

    def _wanted(self, variant: Variant, config: Config) -> sources.ExtractSettings:
        return self.files.extraction(variant.study.source, requests.at_entry(variant, config), True)

    def key(self, variant: Variant, config: Config) -> str:
        """It changes whenever the first extraction would be redone."""
        return digest([as_json(self._wanted(variant, config)), code_fingerprint("extract")])

    def inputs(self, variant: Variant, config: Config) -> dict[str, InputFiles]:
        later = self.files.extraction(variant.study.source, requests.in_follow_up(variant, config, {}), False)
        return self._wanted(variant, config).inputs | later.inputs

    def read(self, variant: Variant, config: Config, main: Reading | None) -> Reading:
        """`main` is the reading of the study that a sensitivity analysis varies."""
        first = self._wanted(variant, config)
        if main and main.held.source == first.source and _holds(main.held, first):
            first = main.held
        baseline = self._extract(variant, config, first)
        # What the baseline has, such as creatinine, is not read a second time.
        follow_up = [baseline] if requests.follow_up_reads_first(variant, config, first.concepts) else []
        if rest := requests.in_follow_up(variant, config, first.concepts):
            settings = self.files.extraction(variant.study.source, rest, False)
            follow_up.append(self._extract(variant, config, settings))
        if first.source.kind == "table":
            return Reading(baseline, first, follow_up, None)
        rules = cohort.EpisodesSettings.of(variant, config)
        key = {"key": digest([baseline.name, as_json(rules)])}
        episodes = add_step(
            self.plan, "episodes", key, rules, outputs_of(baseline, "extract"), baseline.megabytes
        )
        return Reading(baseline, first, follow_up, episodes)

    def _extract(self, variant: Variant, config: Config, settings: sources.ExtractSettings) -> Step:
        """Keyed by source and concepts, so that the studies that read the same share one scan."""
        source, inputs = config.sources[variant.study.source], {"stamp": [self.plan.stamp]}
        if source.kind == "synthetic":
            name, generated = safe_name(variant.study.source), SynthesiseSettings(source=source)
            inputs |= outputs_of(
                add_step(self.plan, "synthesise", {"source": name}, generated, inputs), "source"
            )
        key = digest(settings.model_dump_json(exclude_defaults=True, exclude={"inputs"}))
        return add_step(
            self.plan, "extract", {"key": key}, settings, inputs, sources.megabytes(source, settings)
        )


def _holds(extraction: sources.ExtractSettings, wanted: sources.ExtractSettings) -> bool:
    return all(extraction.concepts.get(name) == concept for name, concept in wanted.concepts.items())
