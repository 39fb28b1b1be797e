"""Measure the outcomes, apart from all that the models read, and join the two for the user."""

from ddi_lib.cohort.columns import ARM, ENTRY, INTERNAL, PATIENT, TIMING, competing_column, time_column
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.episodes import Episodes
from ddi_lib.cohort.judge_windows import window_findings
from ddi_lib.cohort.labelled import is_in_use, judged_by_use
from ddi_lib.cohort.measurements import measure
from ddi_lib.cohort.records import Records
from ddi_lib.cohort.window_days import account_for, uncovered_flags
from ddi_lib.config.dependencies import columns_in
from ddi_lib.config.expressions import column_key
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.settings.cohort import OutcomesSettings
from ddi_lib.sources.database import connect, quote
from ddi_lib.sources.extraction.stored import Extract


def run(settings: OutcomesSettings, job: Job) -> None:
    lineage = Lineage.load(job.input("lineage"))
    extracts = [Extract.load(folder) for folder in job.inputs.get("extract", [])]
    episodes = None if settings.is_table else Episodes(job.input("episodes"))
    wanted = settings.measured
    records = Records(extracts, wanted.concepts, episodes, wanted.rivals, lineage.has_timed_entries)
    outcomes = settings.outcomes
    with connect(job.scratch, job.threads, job.memory_mb) as db:
        db.trace = job.outputs.get("trace")
        entries = Entries.open(db, job.input("entries"), lineage.unreadable)
        measure(entries, records, {**outcomes, **uncovered_flags(outcomes)}, "outcomes")
        accounts = account_for(entries, records, outcomes, lineage.arms, job.outputs["window_days"])
        db.note("kept", "FROM entries")
        followed = [name for name, outcome in outcomes.items() if outcome.follow_up]
        measured = [ARM, PATIENT, *outcomes, *map(time_column, followed), *map(competing_column, followed)]
        in_order = f"FROM entries ORDER BY {quote(ENTRY)}"
        db.write(f"SELECT {', '.join(map(quote, measured))} {in_order}", job.outputs["outcomes"], packed=True)
        columns = [name for name in db.types("entries") if not name.startswith(INTERNAL)]
        if settings.is_table:
            shown = _table_columns(columns, lineage.has_two_drugs, settings)
        else:
            shown = [quote(name) for name in sorted(columns, key=lambda name: name in TIMING)]
        db.write(f"SELECT {', '.join(shown)} {in_order}", job.outputs["cohort"])
    # The baseline's extraction also holds what only the design reads.
    tables = {"", *(concept.table for concept in records.concepts.values())}
    own = {name for extract in extracts for name in extract.with_visits(records.concepts)}
    findings = [
        finding
        for extract in extracts
        for finding in extract.findings
        if finding.concept in own or (not finding.concept and finding.table in tables)
    ]
    codes = list(dict.fromkeys(row for extract in extracts for row in extract.codes if row[0] in own))
    read = columns_in(sql for outcome in outcomes.values() for sql in outcome.sql)
    findings += [finding for finding in lineage.findings if is_in_use(finding, read)]
    findings = judged_by_use(dict.fromkeys([*findings, *db.findings]), read)
    Lineage(
        lineage.arms,
        findings=findings,
        codes=codes,
        exits=[row for name, account in accounts.items() if name in followed for row in account.exits()],
        window_parts=[part for account in accounts.values() for part in account.parts()],
        window_findings=window_findings(accounts, outcomes),
    ).save(job.outputs["lineage"])


def _table_columns(columns: list[str], has_two_drugs: bool, settings: OutcomesSettings) -> list[str]:
    """Select a table's columns after ours. One that has a name of ours gains a prefix."""
    ours = {"patient_id": quote(PATIENT)}
    if has_two_drugs:
        ours |= {"object": f"{quote(ARM)}[1]::INTEGER", "precipitant": f"{quote(ARM)}[2]::INTEGER"}
    elif settings.is_within_object:
        ours |= {"object": "1", "precipitant": f"{quote(ARM)}::INTEGER"}
    else:
        ours["arm"] = quote(ARM)
    if column_key(settings.id or "") == "patient_id":  # Ours then has the same values.
        columns = [name for name in columns if column_key(name) != "patient_id"]
    theirs = {f"source_{name}" if column_key(name) in ours else name: quote(name) for name in columns}
    return [f"{sql} AS {quote(name)}" for name, sql in (ours | theirs).items()]
