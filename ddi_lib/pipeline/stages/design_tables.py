"""The tables that judge a design, none of which has seen an outcome."""

from dataclasses import replace

from ddi_lib.estimation.findings import Finding
from ddi_lib.estimation.steps.blind import assess_design, balance_columns
from ddi_lib.pipeline.cohort_files import Lineage
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.reports import DesignTablesSettings
from ddi_lib.report.disclosure.design_tables import publish_design
from ddi_lib.report.disclosure.published import write_csv


def run(settings: DesignTablesSettings, job: Job) -> None:
    lineage, weighted = Lineage.load(job.input("lineage")), job.load("weighted")
    analysis, listed = settings.adjustment, settings.covariates
    frame = lineage.read(job.input("entries"), [*analysis.adjusted_for, *listed])
    sample, (columns, missing) = lineage.sample(frame), balance_columns(frame, analysis, listed)
    balance, findings = assess_design(sample, weighted, columns, settings.thresholds)
    warnings = [Finding("design", "warning", message) for message in settings.warnings]
    shown = replace(settings.shown, arms=lineage.arms)
    design = publish_design(
        shown,
        sample,
        weighted,
        columns,
        balance,
        [*warnings, *missing, *findings],
        lineage.attrition,
        lineage.remarks,
        lineage.codes,
    )
    job.save("design", design)
    for name, table in design.tables.items():
        if name in job.outputs:
            write_csv(table, shown.study, job.outputs[name])
