"""The simulations' table of performance, and its figures."""

import pandas as pd

from ddi_lib.pipeline.job import Job
from ddi_lib.report.disclosure.csv_writer import write_csv
from ddi_lib.report.disclosure.declared_tables import PERFORMANCE
from ddi_lib.report.figures.canvas import save_all
from ddi_lib.report.figures.simulation import simulation_figures
from ddi_lib.simulation.performance import performance_table


def run(settings: None, job: Job) -> None:
    runs = pd.concat([pd.read_parquet(path) for path in job.inputs["runs"]], ignore_index=True)
    performance = performance_table(runs)
    write_csv(PERFORMANCE, performance, job.outputs["performance"])
    folder = job.outputs["figures"]
    folder.mkdir()
    for name, figure in simulation_figures(performance, runs):
        paths = {f"{name}_{kind}": folder / f"{name}.{kind}" for kind in ("png", "pdf")}
        save_all({name: figure}, paths, synthetic=False)
