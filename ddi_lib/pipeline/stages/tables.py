"""The estimates, all diagnostics and the provenance."""

import json

from ddi_lib.estimation.effects.estimator import Draws, Estimator
from ddi_lib.estimation.steps.blind import Weighted
from ddi_lib.estimation.steps.unblind import Observed, conclude
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.settings.reports import TablesSettings
from ddi_lib.report.disclosure.cells import Counted, counted_cells
from ddi_lib.report.disclosure.csv_writer import write_csv
from ddi_lib.report.disclosure.decisions import Cell
from ddi_lib.report.disclosure.declared_tables import STUDY_TABLES
from ddi_lib.report.disclosure.outcome_tables import Results, publish_results
from ddi_lib.report.disclosure.published import Published, main_decisions


def run(settings: TablesSettings, job: Job) -> None:
    observed: Observed = job.load("observed")
    lineage = Lineage.load(job.input("lineage"))
    point = observed.means.point
    no_draws = Draws(point.means[:0], point.status[:0])  # It gives the shape where there is no bootstrap.
    draws = Draws.join([no_draws, *job.load_all("draws")])
    design: Published = job.load("design")
    earlier = [*design.findings, *lineage.findings, *lineage.window_findings, *settings.warnings]
    estimates, findings = conclude(observed, draws, settings.inference, settings.negative_controls, earlier)
    findings += [*lineage.window_findings, *settings.warnings]
    unmasked = Results(
        observed, estimates, findings, lineage.exits, lineage.findings, lineage.codes, lineage.window_parts
    )
    results = publish_results(
        design, unmasked, settings.inference, settings.provenance, _cells(design, settings, job)
    )
    job.save("published", results)
    for name, table in results.tables.items():
        if name in job.outputs:
            write_csv(STUDY_TABLES[name], table, job.outputs[name], results.shown)
    job.outputs["provenance"].write_text(json.dumps(settings.provenance, indent=2) + "\n")


def _cells(design: Published, settings: TablesSettings, job: Job) -> dict[Cell, Counted] | None:
    if design.decisions is None:
        return None
    estimator: Estimator = job.load("estimator")
    main = main_decisions(job.load_all("main"))
    mask = design.shown.mask
    weighted: Weighted = job.load("weighted")
    return counted_cells(
        estimator, weighted.weights, settings.negative_controls, mask, design.decisions.is_exact, main
    )
