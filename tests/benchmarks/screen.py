"""The example screen of 100 drug pairs, in the folder given: its time, and what it finds."""

import sys
from pathlib import Path

from tests.benchmarks.common import run_workflow
from tests.support.workflow import ROOT, read_table


def main(folder):
    folder.mkdir()
    config = ROOT / "config/examples/screen.yaml"
    tables = run_workflow(folder, "estimates", config=config)
    print(
        f"The tables take {tables:.0f} s, "
        f"and the figures and reports {run_workflow(folder, config=config):.0f} s more"
    )
    rows = read_table(folder / "results/summary.csv").query("method == 'melcb' and measure == 'additive'")
    shown = rows[(rows["q_value"] < 0.05) | (rows["status"] != "ok")]
    columns = ["object", "precipitant", "estimate", "se", "q_value", "status"]
    print(f"Of {len(rows)} pairs:", shown[columns].to_string(index=False), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
