"""The whole demo against scikit-learn's replicates, and its bootstrap on one core and on two."""

import tempfile

import pandas as pd
import yaml

from ddi_lib.config.resolution import read_project
from ddi_lib.config.yaml_file import merge
from tests.benchmarks import peers
from tests.benchmarks.common import jobs, run_workflow
from tests.support import plain
from tests.support.cohorts import write_config
from tests.support.workflow import DEMO


def main():
    with tempfile.TemporaryDirectory() as folder:
        seconds = run_workflow(folder, config=DEMO)
        frame = pd.read_parquet(f"{folder}/work/synthetic_kidney/cohort.parquet")
        models = read_project([DEMO], {}).variants["synthetic_kidney"].study.models
        designs = peers.standardised_designs(frame, [model.formula for model in models.values()])
        arm, resamples = (
            (2 * frame.object + frame.precipitant).to_numpy(),
            [plain.resample(len(frame), 1, r) for r in range(5)],
        )
        replicate = peers.refit(peers.scikit_learn, designs, arm, resamples)[0]
        print(
            f"The demo takes {seconds:.1f} s: "
            f"{seconds / replicate:.1f} scikit-learn replicates of {replicate:.2f} s"
        )

        for replicates in (200, 1000):
            change = {"studies": {"synthetic_kidney": {"bootstrap": {"replicates": replicates}}}}
            write_config(folder, merge(yaml.safe_load(DEMO.read_text()), change))
            shards = [f"work/synthetic_kidney/steps/bootstrap/{shard}.pickle" for shard in range(4)]
            commands, spans = [], []
            for cores in (1, 2):
                commands.append(run_workflow(folder, *shards, "--force", cores=cores))
                times = [
                    (end - took, end) for name, took, _, end in jobs(folder) if name.startswith("bootstrap")
                ]
                spans.append(max(end for _, end in times) - min(start for start, _ in times))
            for what, (one, two) in (("first shard to last", spans), ("the whole command", commands)):
                print(
                    f"{replicates} replicates, {what}: {one:.1f} s on one core, {two:.1f} s on two: "
                    f"{one / two:.2f} times"
                )


if __name__ == "__main__":
    main()
