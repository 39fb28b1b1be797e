"""Follow-up: what may end it early, how long it lasted, and why it ended."""

from collections.abc import Iterable, Sequence

from ddi_lib.checks.declared.cohort import NoDeaths
from ddi_lib.cohort.columns import ARM, ENTRY, competing_column, exit_column, time_column
from ddi_lib.cohort.doubts import count_switch_doubts
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.records import Records
from ddi_lib.cohort.search import search
from ddi_lib.cohort.windows import Window, stop_column, stop_time
from ddi_lib.config.durations import DAY, seconds
from ddi_lib.config.measurements import SWITCH, Covariate, Outcome, is_date
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import literals, quote, read_sql

Exit = tuple[str, str, str, int]  # It holds the outcome, the arm, the reason for leaving, and a count.


def add_stops(entries: Entries, records: Records, measurements: Iterable[Covariate]) -> None:
    """Add a column for the time of each switch or concept that some `censor_at` names."""
    ends: dict[str, str] = {}
    for window in sorted(map(Window.of, measurements), key=lambda window: seconds(window.closes)):
        ends |= {stop: window.closes for stop in window.stops if not is_date(stop)}
    for stop, end in ends.items():
        if stop in records.concepts:
            # Search a day longer, so that what is coded for a stay that outlasts the window falls outside it.
            since_entry = ("0d", f"{max(seconds(end), 0) // DAY + 2}d")
            search(entries, records, [Outcome(any=[stop], window=since_entry, beyond_period=True)])
            first = "SELECT entry, onset FROM found"
        else:
            first = _switches(entries, records)
            count_switch_doubts(entries, records, end)
        entries.join(f"({first})", {stop_column(stop): "found.onset"})


def _switches(entries: Entries, records: Records) -> str:
    starts = [
        f"SELECT patient_id, start_time, {literal(arm)} AS arm FROM {records.episodes.of(drug)}"
        for arm, drugs in records.rivals.items()
        for drug in drugs
        if records.episodes
    ]
    return read_sql(__file__, "switches.sql", entries=entries.table, starts=" UNION ALL ".join(starts))


def _reasons(window: Window, records: Records) -> dict[str, str]:
    """Map each reason to leave, but the event and death, to SQL for its time. The first wins a tie."""
    reasons = {"End of the window": window.end}
    for stop in window.stops:
        kind = "Date" if is_date(stop) else "Concept"
        is_switch = stop == SWITCH and stop not in records.concepts
        reasons["Switch" if is_switch else f"{kind}: {stop}"] = stop_time(stop)
    if window.treatment_end:
        reasons["End of treatment"] = window.treatment_end
    if window.within_period:
        reasons["End of the period"] = "period_end"
    return reasons


def follow(entries: Entries, records: Records, name: str, number: int, outcome: Outcome) -> None:
    """Add an outcome's time, whether death competed, and why follow-up ended. It reads `found`."""
    window = Window.of(outcome)
    competing = outcome.follow_up is not None and outcome.follow_up.death == "competing"
    if competing and not records.has_deaths:
        entries.db.report("patients", "", NoDeaths(use=f"competes with '{name}'"))
    window.lay_out(entries)
    times = ", ".join(_reasons(window, records).values())
    followed = read_sql(
        __file__, "follow_up.sql", entries=entries.table, measurement=str(number), times=times
    )
    entries.join(
        f"({followed})",
        {
            time_column(name): "found.days",
            competing_column(name): "found.died" if competing else "0",
            exit_column(name): "found.reason",
        },
    )


def count_exits(
    entries: Entries, records: Records, name: str, outcome: Outcome, arms: Sequence[str]
) -> list[Exit]:
    """Count the entries of each arm by the reason that their follow-up of an outcome ended."""
    rows = entries.db.rows(
        f"SELECT {quote(ARM)}, {quote(exit_column(name))}, count(*) FROM entries GROUP BY ALL"
    )
    counts = {(arm, number): count for arm, number, count in rows}
    reasons = ["Event", "Death", *_reasons(Window.of(outcome), records)]
    labelled = f"({literals(reasons)})[{quote(exit_column(name))} + 2] AS reason"
    entries.db.note("exits", f"SELECT {quote(ENTRY)}, {literal(name)} AS outcome, {labelled} FROM entries")
    event, death, completed, *early = enumerate(reasons, -1)  # follow_up.sql numbers them so.
    return [
        (name, arm, reason, counts.get((arm, number), 0))
        for arm in arms
        for number, reason in (event, death, *early, completed)
    ]
