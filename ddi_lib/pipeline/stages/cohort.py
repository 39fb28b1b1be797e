"""Measure the covariates, and select the entries."""

from dataclasses import asdict

from ddi_lib.cohort.columns import ENTRY
from ddi_lib.cohort.eligibility import Selection
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.measurements import column_order, measure, split_by_use
from ddi_lib.cohort.windows import Records
from ddi_lib.config.analysis import Exclusions
from ddi_lib.config.formulas import variables
from ddi_lib.pipeline.cohort_files import Lineage
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.cohort import CohortSettings
from ddi_lib.sources.database import connect, quote
from ddi_lib.sources.extraction.stored import Extract


def run(settings: CohortSettings, job: Job) -> None:
    extract = Extract.load(job.input("extract"))
    lineage = Lineage.load(job.input("lineage"))
    records = Records([extract], settings.measured.concepts, settings.measured.creatinine)
    covariates = settings.covariates
    selection = Selection(settings.eligibility, settings.first_only, settings.subgroup, settings.outcomes)
    with connect(job.scratch, job.threads, job.memory_mb) as db:
        entries = Entries.open(db, job.input("entries"), lineage.unreadable)
        # Selection often removes most entries, so what it cannot depend on is measured after it.
        early, late = split_by_use(covariates, selection.sql)
        measure(entries, records, early, "covariates")
        lineage.attrition += selection.apply(entries, records)
        measure(entries, records, late, "covariates")
        lineage.unreadable = entries.unreadable
        if settings.exclusions:
            _select_for_analysis(entries, lineage, settings.exclusions)
        columns = [
            *(name for name in db.types("entries") if name not in covariates),
            *column_order(covariates),
        ]
        listed = ", ".join(map(quote, columns))
        db.write(f"SELECT {listed} FROM entries ORDER BY {quote(ENTRY)}", job.outputs["entries"])
    # The extraction also holds the other drugs of a grid.
    own = {"", *settings.drugs, *records.concepts}
    lineage.remarks += [asdict(remark) for remark in (*extract.remarks, *db.remarks) if remark.concept in own]
    lineage.codes = [row for row in extract.codes if row[0] in own]
    lineage.save(job.outputs["lineage"])


def _select_for_analysis(entries: Entries, lineage: Lineage, analysis: Exclusions) -> None:
    from ddi_lib.estimation.steps.select import select_entries

    db = entries.db
    db.write(f"FROM entries ORDER BY {quote(ENTRY)}", eligible := db.temporary(".parquet"))
    trimming = variables(model.formula for model in analysis.trimming_models.values())
    frame = lineage.read(
        eligible, [ENTRY, *(trimming if analysis.missing == "indicator" else analysis.adjusted_for)]
    )
    kept, steps = select_entries(frame, analysis, lineage.sample)
    db.connection.register("kept", kept[[ENTRY]])
    entries.remove(f"{quote(ENTRY)} NOT IN (FROM kept)")
    lineage.attrition += steps.items()
