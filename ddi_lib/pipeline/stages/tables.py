"""The estimates, all diagnostics and the provenance."""

import json

from ddi_lib.estimation.effects.estimator import Draws, Estimator
from ddi_lib.estimation.steps.unblind import Observed, conclude
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.settings.reports import TablesSettings
from ddi_lib.report.disclosure.csv_writer import write_csv
from ddi_lib.report.disclosure.declared_tables import STUDY_TABLES
from ddi_lib.report.disclosure.outcome_ledger import OutcomeLedger
from ddi_lib.report.disclosure.outcome_tables import Results, publish_results
from ddi_lib.report.disclosure.published import Published, last_ledger


def run(settings: TablesSettings, job: Job) -> None:
    observed: Observed = job.load("observed")
    lineage = Lineage.load(job.input("lineage"))
    point = observed.means.point
    no_draws = Draws(point.means[:0], point.status[:0])  # It gives the shape where there is no bootstrap.
    draws = Draws.join([no_draws, *job.load_all("draws")])
    design: Published = job.load("design")
    earlier = [*design.findings, *lineage.findings, *settings.warnings]
    estimates, findings = conclude(observed, draws, settings.inference, settings.negative_controls, earlier)
    findings += settings.warnings
    unmasked = Results(observed, estimates, findings, lineage.exits, lineage.findings, lineage.codes)
    results = publish_results(design, unmasked, settings.inference, settings.provenance, _ledger(design, job))
    job.save("published", results)
    for name, table in results.tables.items():
        if name in job.outputs:
            write_csv(STUDY_TABLES[name], table, job.outputs[name], results.shown)
    job.outputs["provenance"].write_text(json.dumps(settings.provenance, indent=2) + "\n")


def _ledger(design: Published, job: Job) -> OutcomeLedger | None:
    if design.ledger is None:
        return None
    estimator: Estimator = job.load("estimator")
    ledger = design.ledger.for_outcomes(design.shown.arms, last_ledger(job.load_all("related")))
    return OutcomeLedger(ledger, estimator.sample, estimator.outcomes, design.hidden_arms)
