"""The steps that read a source, which serve all the studies that need the same of it."""

from dataclasses import dataclass

from ddi_lib.config.names import safe_name
from ddi_lib.config.project import Config, Variant
from ddi_lib.pipeline.fingerprints import digest, stage_fingerprint
from ddi_lib.pipeline.plan import Plan, Step
from ddi_lib.pipeline.settings import cohort, requests, sources
from ddi_lib.pipeline.settings.input_files import InputFiles
from ddi_lib.pipeline.settings.simulation import SynthesiseSettings
from ddi_lib.pipeline.steps import as_json, new_step, outputs_of


@dataclass(frozen=True)
class Reading:
    """The extractions and the episodes that a study reads."""

    baseline: Step
    baseline_settings: sources.ExtractSettings
    follow_up: list[Step]
    episodes: Step | None


class Reader:
    """In the `config` that each method takes, a grid has only the drugs that are read together."""

    def __init__(self, plan: Plan, config: Config) -> None:
        self.plan = plan
        self.files = sources.SourceFiles(config)

    def _baseline_settings(self, variant: Variant, config: Config) -> sources.ExtractSettings:
        concepts = requests.at_entry(variant, config)
        return self.files.extraction(variant.study.source, concepts, with_people=True)

    def key(self, variant: Variant, config: Config) -> str:
        """Return a key that changes whenever the study's first extraction would be redone."""
        return digest([as_json(self._baseline_settings(variant, config)), stage_fingerprint("extract")])

    def inputs(self, variant: Variant, config: Config) -> dict[str, InputFiles]:
        """Return the user's files that the study's two extractions read."""
        concepts = requests.in_follow_up(variant, config, {})
        follow_up = self.files.extraction(variant.study.source, concepts, with_people=False)
        return self._baseline_settings(variant, config).inputs | follow_up.inputs

    def read(self, variant: Variant, config: Config, main: Reading | None) -> Reading:
        """Add the steps that read a study's source. A sensitivity analysis gives its main study's reading."""
        settings = self._baseline_settings(variant, config)
        if main and _covers(main.baseline_settings, settings):
            settings = main.baseline_settings
        baseline = self._extract(variant, config, settings)

        # What the baseline has, such as creatinine, is not read a second time.
        follow_up = []
        if requests.follow_up_reads_first(variant, config, settings.concepts):
            follow_up.append(baseline)
        if rest := requests.in_follow_up(variant, config, settings.concepts):
            later = self.files.extraction(variant.study.source, rest, with_people=False)
            follow_up.append(self._extract(variant, config, later))

        if settings.source.kind == "table":
            return Reading(baseline, settings, follow_up, None)
        rules = cohort.EpisodesSettings.of(variant, config)
        key = {"key": digest([baseline.name, as_json(rules)])}
        episodes = new_step(
            self.plan, "episodes", key, rules, outputs_of(baseline, "extract"), baseline.megabytes
        )
        return Reading(baseline, settings, follow_up, self.plan.add(episodes))

    def _extract(self, variant: Variant, config: Config, settings: sources.ExtractSettings) -> Step:
        """Add an extraction, named by its source and concepts so that like studies share one scan."""
        source = config.sources[variant.study.source]
        inputs = {}
        if source.kind == "synthetic":
            name = {"source": safe_name(variant.study.source)}
            generation = new_step(self.plan, "synthesise", name, SynthesiseSettings(source=source), {})
            inputs = outputs_of(self.plan.add(generation), "source")
        key = {"key": digest(settings.model_dump_json(exclude_defaults=True, exclude={"inputs"}))}
        megabytes = sources.megabytes(source, settings)
        return self.plan.add(new_step(self.plan, "extract", key, settings, inputs, megabytes))


def _covers(extraction: sources.ExtractSettings, wanted: sources.ExtractSettings) -> bool:
    """Say whether an extraction has all that is wanted, from the same source."""
    has_concepts = all(extraction.concepts.get(name) == concept for name, concept in wanted.concepts.items())
    return has_concepts and extraction.source == wanted.source
