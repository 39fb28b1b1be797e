"""A whole replicate against the peers' fits alone, on the same resamples: time and agreement."""

import argparse
import shutil
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from ddi_lib import TimeToEvent
from ddi_lib.config.resolution import read_project
from ddi_lib.estimation.models import batch_refit
from ddi_lib.simulation.hospital import kidney_hospital
from ddi_lib.simulation.population import People, treatment_constant
from tests.benchmarks import peers
from tests.benchmarks.common import timed
from tests.support import plain
from tests.support.cohorts import demo_cohort, write_tables
from tests.support.frames import estimator_of
from tests.support.workflow import DEMO, ROOT


def demo_study(rare):
    with tempfile.TemporaryDirectory() as folder:
        frame = demo_cohort(write_tables(Path(folder), kidney_hospital(27_741, 1)[0]), "events").cohort
    models = read_project([DEMO], {}).variants["synthetic_kidney"].study.models
    formulas = {name: model.formula for name, model in models.items()}
    if rare:  # with one and two entries per arm, most resamples separate
        position = frame.groupby(["object", "precipitant"]).cumcount()
        frame = frame.assign(rare=1 * (position < 2), rarer=1 * (position == 2))
        formulas = {
            name: f"{formula} + rare" + " + rarer" * (name >= "PS-3") for name, formula in formulas.items()
        }
    return frame.assign(a=frame.object, b=frame.precipitant), formulas, ["age", "ckd"]


def simulation_study():
    rng = np.random.default_rng(1)
    people = People.from_uniform(rng.random((5, 2000)), good_overlap=False)
    arm = people.draw_arms("multinomial", treatment_constant("multinomial", 0.3, False), rng)
    frame = people.covariates.assign(
        a=arm // 2, b=arm % 2, aki=rng.random(2000) < people.risks(1)[arm, np.arange(2000)]
    )
    scenario = read_project([ROOT / "config/simulation.yaml"], {}).config.simulation.scenarios[
        "correct_model"
    ]
    return frame, {name: model.formula for name, model in scenario.models.items()}, scenario.balance


def share_of_multiply_rate(estimator, replicates, seconds):
    """The time that the engine's matrix products would take at the best rate, over its own time."""
    best, operations, original = (
        {},
        dict.fromkeys(("float32", "float64"), 0),
        batch_refit._Anchor.gradient_lost,
    )
    for kind in operations:
        square = np.ones((1500, 1500), kind)
        best[kind] = 2 * 1500**3 / min(timed(np.matmul, square, square)[0] for _ in range(5))

    def counting(anchor, totals, departures, keep):
        operations[anchor.basis.dtype.name] += 4 * len(anchor.basis) * departures.size
        return original(anchor, totals, departures, keep)

    with patch.object(batch_refit._Anchor, "gradient_lost", counting):
        estimator.bootstrap(1, replicates)
    rates = ", ".join(f"{rate / 1e9:.0f} GFLOP/s in {kind}" for kind, rate in best.items())
    return f"{sum(operations[kind] / best[kind] for kind in best) / seconds:.0%} of {rates}"


def hazard_cost(frame, formulas, balance, replicates):
    """A replicate with a hazard outcome over one with a binary outcome. No two events are tied."""
    followed = frame.assign(time=np.random.default_rng(1).uniform(0, 1.2, len(frame)))
    estimators = [
        estimator_of(followed, [outcome], models=formulas, balance=balance)
        for outcome in ("aki", TimeToEvent("aki", "time", 1, measure="hazard"))
    ]
    rounds = [[timed(estimator.bootstrap, 1, replicates)[0] for estimator in estimators] for _ in range(3)]
    binary, hazard = 1000 * np.min(rounds, axis=0) / replicates
    return f"{hazard:.2f} ms against {binary:.2f} ms, {hazard / binary:.2f} times"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["demo", "rare", "simulation"])
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--peer-replicates", type=int, default=5, help="R gets a fifth of these")
    parser.add_argument(
        "--checked", type=int, default=200, help="replicates to compare with a plain Newton refit"
    )
    parser.add_argument(
        "--hazard", action="store_true", help="only time a hazard outcome against a binary one"
    )
    options = parser.parse_args()

    frame, formulas, balance = (
        simulation_study() if options.study == "simulation" else demo_study(options.study == "rare")
    )
    if options.hazard:
        print(
            f"A replicate with a hazard outcome: {hazard_cost(frame, formulas, balance, options.replicates)}"
        )
        return
    estimator = estimator_of(frame, models=formulas, balance=balance)
    seconds, draws = timed(estimator.bootstrap, 1, options.replicates)
    ours, means = seconds / options.replicates, draws.means[:, :, 0]
    print(f"{len(frame)} rows; {len(formulas) + 2} estimators; a whole replicate takes {1000 * ours:.2f} ms")
    print(
        f"Share of the matrix-multiply rate: {share_of_multiply_rate(estimator, options.replicates, seconds)}"
    )

    designs, arm = peers.standardised_designs(frame, formulas.values()), estimator.sample.arm
    outcome, balanced = frame.aki.to_numpy(float), frame[balance].to_numpy(float)
    resamples = [plain.resample(len(frame), 1, replicate) for replicate in range(options.replicates)]

    def compare(scores):
        """The largest difference in an arm mean or the interaction, and the unmatched results."""
        theirs = np.array(
            [
                plain.arm_means(s, arm[r], outcome[r], balanced[r])
                for s, r in zip(scores, resamples, strict=False)
            ]
        )
        difference = theirs - means[: len(theirs)]
        unmatched = (np.isnan(theirs).any(axis=2) != np.isnan(means[: len(theirs)]).any(axis=2)).sum()
        return max(np.nanmax(np.abs(difference)), np.nanmax(np.abs(difference @ [1, -1, -1, 1]))), unmatched

    contenders = {
        "scikit-learn, cold": peers.scikit_learn,
        "scikit-learn, cold, default tolerance": partial(peers.scikit_learn, tolerance=1e-4),
        "scikit-learn, warm": partial(peers.scikit_learn, warm=True),
        "statsmodels": peers.statsmodels,
    } | ({"R nnet": peers.nnet} if shutil.which("Rscript") else {})
    for name, peer in contenders.items() if options.peer_replicates else ():
        count = -(-options.peer_replicates // (5 if peer is peers.nnet else 1))
        theirs, scores = peers.refit(peer, designs, arm, resamples[:count])
        print(
            f"{name}: {theirs:.3f} s, {theirs / ours:.0f} times ours; largest difference "
            f"{compare(scores)[0]:.1e}",
            flush=True,
        )
    if options.checked:
        worst, unmatched = compare(
            [plain.multinomial_scores(x[rows], arm[rows]) for x in designs]
            for rows in resamples[: options.checked]
        )
        failed = np.isnan(means[: options.checked]).any(axis=(1, 2)).sum()
        print(
            f"Plain Newton: largest difference {worst:.1e}; {failed} replicates with a failure, "
            f"{unmatched} on one side only"
        )
        raise SystemExit(int(worst > 1e-6 or unmatched > 0))


if __name__ == "__main__":
    main()
