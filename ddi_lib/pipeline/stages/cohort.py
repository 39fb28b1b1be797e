"""Measure the covariates, and select the entries."""

from ddi_lib.cohort.columns import ENTRY
from ddi_lib.cohort.doubts import count_impossible_ages, counting_seams
from ddi_lib.cohort.eligibility import Selection
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.episodes import Episodes
from ddi_lib.cohort.hdps import add_hdps
from ddi_lib.cohort.measurements import category_columns, column_order, measure, split_by_use
from ddi_lib.cohort.prevalent_users import count_prevalent_users
from ddi_lib.cohort.records import Records
from ddi_lib.cohort.table_exposure import numbered_rows
from ddi_lib.cohort.whole_table import freeze_windows
from ddi_lib.config.analysis import Exclusions
from ddi_lib.config.formulas import variables
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.settings.cohort import CohortSettings
from ddi_lib.sources.database import connect, quote
from ddi_lib.sources.extraction.stored import Extract


def run(settings: CohortSettings, job: Job) -> None:
    extract = Extract.load(job.input("extract"))
    lineage = Lineage.load(job.input("lineage"))
    episodes = None if settings.is_table else Episodes(job.input("episodes"))
    measured = settings.measured
    records = Records([extract], measured.concepts, episodes, measured.rivals, lineage.has_timed_entries)
    with connect(job.scratch, job.threads, job.memory_mb) as db:
        db.trace = job.outputs.get("trace")
        entries = Entries.open(db, job.input("entries"), lineage.unreadable)
        whole_table = numbered_rows(extract) if settings.is_table else entries.table
        _measure_and_select(entries, whole_table, records, lineage, settings)
        if lineage.has_impossible_ages:
            count_impossible_ages(entries)
        count_prevalent_users(entries)
        lineage.hdps = add_hdps(entries, records, settings.hdps, settings.drugs, settings.outcomes)
        lineage.unreadable = entries.unreadable
        lineage.categories = category_columns(extract.categories, settings.covariates)
        if settings.exclusions:
            _select_for_analysis(entries, lineage, settings.exclusions)
        db.note("kept", "FROM entries")
        covariates = dict.fromkeys(
            [*column_order(settings.covariates), *(row.column for row in lineage.hdps)]
        )
        others = [name for name in db.types("entries") if name not in covariates]
        listed = ", ".join(map(quote, [*others, *covariates]))
        db.write(f"SELECT {listed} FROM entries ORDER BY {quote(ENTRY)}", job.outputs["entries"], packed=True)

    # The extraction also holds the other drugs of a grid.
    own_concepts = extract.with_visits({"", *settings.drugs, *records.concepts})
    findings = dict.fromkeys([*extract.findings, *db.findings])
    lineage.findings += [finding for finding in findings if finding.concept in own_concepts]
    lineage.codes = [row for row in extract.codes if row[0] in own_concepts]
    lineage.save(job.outputs["lineage"])


def _measure_and_select(
    entries: Entries, whole_table: str, records: Records, lineage: Lineage, settings: CohortSettings
) -> None:
    selecting = {name: settings.outcomes[name] for name in settings.selecting}
    selection = Selection(
        settings.eligibility,
        settings.first_only,
        settings.subgroup,
        selecting,
        settings.prior,
        settings.last_date,
    )
    freeze_windows(
        entries, whole_table, records, settings.covariates, settings.outcomes, selection.conditions
    )
    # Selection often removes most entries, so what it cannot depend on is measured after it.
    early, late = split_by_use(settings.covariates, selection.sql)
    early_sql = [sql for covariate in early.values() for sql in covariate.sql]
    with counting_seams(entries, records, [*selection.sql, *early_sql]):
        measure(entries, records, early, "covariates")
        lineage.attrition += selection.apply(entries, records)
    measure(entries, records, late, "covariates")


def _select_for_analysis(entries: Entries, lineage: Lineage, analysis: Exclusions) -> None:
    """Remove the entries that trimming, matching or missing values leave out."""
    # Most cohorts need none of this, and are spared half a second for pandas.
    from ddi_lib.estimation.data.sample import MATCHED_SET
    from ddi_lib.estimation.steps.select import select_entries
    from ddi_lib.pipeline.frames import read_entries, sample_of

    db = entries.db
    analysis = analysis.with_terms(lineage.formula)
    eligible = db.temporary(".parquet")
    db.write(f"FROM entries ORDER BY {quote(ENTRY)}", eligible)
    selecting = variables(model.formula for model in analysis.selecting_models.values())
    needed = selecting if analysis.missing == "indicator" else analysis.adjusted_for
    frame = read_entries(eligible, lineage, [ENTRY, *needed])
    kept, steps = select_entries(frame, analysis, lambda rows: sample_of(rows, lineage))
    for label, rows in steps.items():
        db.connection.register("remaining", frame.loc[rows, [ENTRY]])
        entries.remove(f"{quote(ENTRY)} NOT IN (FROM remaining)")
        lineage.attrition.append((label, len(rows)))
    if MATCHED_SET in kept:
        db.connection.register("kept", kept[[ENTRY, MATCHED_SET]].rename(columns={ENTRY: "entry"}))
        entries.join("kept", {MATCHED_SET: f"found.{quote(MATCHED_SET)}"})
