"""Give each job its share of the config, and no more: a job is redone exactly when its share changes."""

from ddi_lib.config.project import Project, safe_name
from ddi_lib.config.simulation import Simulation
from ddi_lib.pipeline.plan import Plan


def make_plan(project: Project) -> Plan:
    config = project.config
    plan = Plan(config.results, config.work)
    if config.simulation:
        _plan_simulation(plan, config.simulation)
    return plan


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
