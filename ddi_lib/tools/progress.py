"""How far a run has got, from the jobs that Snakemake announces and the logs that they write."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ddi_lib.pipeline.plan import Plan

_DOING = {
    "Reading the data": ("synthesise", "extract", "episodes"),
    "Building cohorts": ("exposure", "cohort", "cohorts"),
    "Fitting and weighting": ("propensity", "weights", "copy_weights", "design_tables", "designs"),
    "Estimating": ("outcomes", "copy_cohort", "means", "tables", "estimates"),
    "Resampling": ("bootstrap",),
    "Simulating": ("simulate",),
    "Summing up": ("summary", "signals", "index", "no_failures", "simulation_summary"),
}
_WORDS = {name: words for words, names in _DOING.items() for name in names}
# These are rough seconds for a small study's step, and for starting its job. Only their proportions count.
_USUAL_COST = 0.07
_START_COST = 1.0
_COSTS = {"extract": 1, "bootstrap": 1, "simulate": 20, "balance_figures": 1.2, "estimate_figures": 0.5}


@dataclass
class Progress:
    plan: Plan
    total: float = 0
    finished: float = 0
    running: dict[int, tuple[str, Path | None]] = field(default_factory=dict)  # A job has its rule and log.
    started: float = field(default_factory=time.monotonic)

    def _cost(self, rule: str) -> float:
        job = self.plan.shared.get(rule)
        stages = [step.stage for step in job.steps] if job else [rule]
        return _START_COST + sum(_COSTS.get(stage, _USUAL_COST) for stage in stages)

    def expect(self, jobs: Mapping[str, int]) -> None:
        self.total = sum(self._cost(rule) * count for rule, count in jobs.items() if rule != "total")

    def start(self, job: int, rule: str, log: Path | None) -> None:
        self.running[job] = rule, log

    def end(self, job: int) -> None:
        if job in self.running:
            self.finished += self._cost(self.running.pop(job)[0])

    def _under_way(self, rule: str, log: Path | None) -> float:
        """Return the cost that a running job has behind it. A shared one logs a line for each step."""
        job = self.plan.shared.get(rule)
        if log is None or job is None:
            return 0
        try:
            return self._cost(rule) * min(1, log.read_bytes().count(b"\n") / len(job.steps))
        except OSError:
            return 0

    @property
    def share(self) -> float:
        done = self.finished + sum(self._under_way(*job) for job in list(self.running.values()))
        return min(done / self.total, 0.99) if self.total else 0

    @property
    def doing(self) -> str:
        rules = [rule for rule, _ in list(self.running.values())]
        phases = [self.plan.shared[rule].phase if rule in self.plan.shared else rule for rule in rules]
        return _WORDS.get(phases[0], "Drawing reports") if phases else "Scheduling"

    def time_left(self, share: float) -> str:
        if share < 0.05:
            return ""
        seconds = (time.monotonic() - self.started) * (1 - share) / share
        if seconds < 90:
            return f"about {max(5, round(seconds / 5) * 5)} s left"
        return f"about {seconds / 60:.0f} min left"
