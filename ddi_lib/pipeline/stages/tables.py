"""The estimates, all diagnostics and the provenance."""

import json

from ddi_lib.estimation.effects.estimator import Draws
from ddi_lib.estimation.findings import Finding
from ddi_lib.estimation.steps.unblind import conclude
from ddi_lib.pipeline.cohort_files import Lineage
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.reports import TablesSettings
from ddi_lib.report.disclosure.outcome_tables import publish_results
from ddi_lib.report.disclosure.published import write_csv


def run(settings: TablesSettings, job: Job) -> None:
    observed, lineage = job.load("observed"), Lineage.load(job.input("lineage"))
    point = observed.means.point
    draws = Draws.join([Draws(point.means[:0], point.status[:0]), *job.load_all("draws")])
    estimates, findings = conclude(observed, draws, settings.inference, settings.negative_controls)
    findings += [Finding("design", "warning", message) for message in settings.warnings]
    results = publish_results(
        job.load("design"),
        observed,
        estimates,
        findings,
        lineage.remarks,
        lineage.codes,
        settings.provenance,
    )
    job.save("published", results)
    for name, table in results.tables.items():
        if name in job.outputs:
            write_csv(table, results.shown.study, job.outputs[name])
    job.outputs["provenance"].write_text(json.dumps(settings.provenance, indent=2) + "\n")
