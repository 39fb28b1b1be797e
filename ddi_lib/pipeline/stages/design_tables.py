"""The tables that judge a design, none of which has seen an outcome."""

from dataclasses import replace

from ddi_lib.cohort.labelled import judged_by_use
from ddi_lib.estimation.steps.blind import Weighted, balance_columns
from ddi_lib.pipeline.frames import read_entries, sample_of
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.settings.reports import DesignTablesSettings
from ddi_lib.report.disclosure.csv_writer import write_csv
from ddi_lib.report.disclosure.declared_tables import STUDY_TABLES
from ddi_lib.report.disclosure.design_tables import Design, publish_design
from ddi_lib.report.disclosure.published import main_decisions


def run(settings: DesignTablesSettings, job: Job) -> None:
    lineage = Lineage.load(job.input("lineage"))
    weighted: Weighted = job.load("weighted")
    analysis = settings.adjustment
    hdps_labels = {row.column: f"{row.table} {row.code}, {row.recurrence}" for row in lineage.hdps}
    listed = [*settings.covariates, *hdps_labels]
    frame = read_entries(job.input("entries"), lineage, [*analysis.adjusted_for, *listed])
    sample = sample_of(frame, lineage)
    columns, missing = balance_columns(frame, analysis, listed)
    shown = replace(settings.shown, arms=lineage.arms, labels=hdps_labels | settings.shown.labels)

    findings = [*settings.warnings, *missing]
    hdps = lineage.hdps if any(model.hdps for model in analysis.models.values()) else None
    quality = judged_by_use(lineage.findings, settings.columns_read)
    design = Design(sample, weighted, columns, findings, lineage.attrition, quality, lineage.codes, hdps)
    main = main_decisions(job.load_all("main")) if shown.strict else None
    published = publish_design(shown, design, settings.thresholds, settings.expected_risk, main)
    job.save("design", published)
    for name, table in published.tables.items():
        if name in job.outputs:
            write_csv(STUDY_TABLES[name], table, job.outputs[name], shown)
