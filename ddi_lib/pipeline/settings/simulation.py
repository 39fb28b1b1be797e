"""The settings of a synthetic source, and of a shard of the simulations."""

from collections.abc import Iterator

from ddi_lib.config.names import safe_name
from ddi_lib.config.simulation import Scenario, Simulation
from ddi_lib.config.sources import Source
from ddi_lib.config.validation import Section


class SynthesiseSettings(Section):
    source: Source


class SimulateSettings(Section):
    name: str
    scenario: Scenario
    prevalence: float
    seed: int
    runs: tuple[int, int]


def simulation_shards(simulation: Simulation) -> Iterator[tuple[str, SimulateSettings]]:
    """Yield the name and the settings of each shard."""
    for name, scenario in simulation.scenarios.items():
        # A shard is not told of the others, so that more runs or prevalences redo none that is done.
        defaults = {key: Scenario.model_fields[key].default for key in ("runs", "prevalences")}
        process = scenario.model_copy(update=defaults)
        for prevalence in dict.fromkeys(scenario.prevalences):
            for start in range(0, scenario.runs, simulation.runs_per_shard):
                runs = start, min(start + simulation.runs_per_shard, scenario.runs)
                settings = SimulateSettings(
                    name=name, scenario=process, prevalence=prevalence, seed=simulation.seed, runs=runs
                )
                yield f"{safe_name(name)}-{prevalence:g}-{start}", settings
