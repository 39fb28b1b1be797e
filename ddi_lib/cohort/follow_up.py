"""Follow-up: what may end it early, how long it lasted, and why it ended."""

from collections.abc import Iterable, Mapping

from ddi_lib.checks.declared.cohort import NoDeaths
from ddi_lib.cohort.columns import competing_column, onset_column, time_column
from ddi_lib.cohort.doubts import count_switch_doubts
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.records import Records
from ddi_lib.cohort.search import search
from ddi_lib.cohort.windows import Window, stop_column, stop_time
from ddi_lib.config.durations import DAY, seconds
from ddi_lib.config.measurements import SWITCH, Covariate, Outcome, is_date
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import quote, read_sql

Exit = tuple[str, str, str, int]  # It holds the outcome, the arm, the reason for leaving, and a count.
EVENT = "Event"
DIED = "Death"
WINDOW_END = "End of the window"
PERIOD_END = "End of the period"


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
        entries.join(
            f"({first})", {stop_column(stop): "if(found.onset < index_time, index_time, found.onset)"}
        )


def _switches(entries: Entries, records: Records) -> str:
    starts = [
        f"SELECT patient_id, start_time, {literal(arm)} AS arm FROM {records.episodes.of(drug)}"
        for arm, drugs in records.rivals.items()
        for drug in drugs
        if records.episodes
    ]
    return read_sql(__file__, "switches.sql", entries=entries.table, starts=" UNION ALL ".join(starts))


def _exit_times(window: Window, records: Records) -> dict[str, str]:
    """Map each reason to leave, but the event and death, to SQL for its time. The first wins a tie."""
    reasons = {WINDOW_END: window.end}
    for stop in window.stops:
        kind = "Date" if is_date(stop) else "Concept"
        is_switch = stop == SWITCH and stop not in records.concepts
        reasons["Switch" if is_switch else f"{kind}: {stop}"] = stop_time(stop)
    if window.treatment_end:
        reasons["End of treatment"] = window.treatment_end
    if window.within_period:
        reasons[PERIOD_END] = "period_end"
    return reasons


def reasons(outcome: Outcome, records: Records) -> list[str]:
    """List what may end the follow-up of an outcome, in the order of the tables."""
    completed, *early = _exit_times(Window.of(outcome), records)
    return [*([EVENT] if outcome.ends_at_event else []), DIED, *early, completed]


def followed(
    entries: Entries, records: Records, name: str, outcome: Outcome, further: Mapping[str, str]
) -> str:
    """Return SQL for when and why each entry's follow-up of a measured outcome ended.

    Death ends it, with or without `follow_up`. `further` has the SQL of more columns, by their names.
    """
    window = Window.of(outcome)._replace(until_death=True)
    times = _exit_times(window, records)
    exits = {f"exit_{number}": time for number, time in enumerate(times.values())}
    cases = [f"WHEN {column} = closes THEN {literal(why)}" for column, why in zip(exits, times, strict=True)]
    return read_sql(
        __file__,
        "follow_up.sql",
        windows=window.query(entries, {"onset": quote(onset_column(name)), **exits, **further}),
        ends_at_event=str(outcome.ends_at_event),
        event=literal(EVENT),
        death=literal(DIED),
        other_reasons=" ".join(cases),
    )


def follow(entries: Entries, records: Records, name: str, outcome: Outcome) -> None:
    """Add a measured outcome's time, and whether death competed."""
    competing = outcome.follow_up is not None and outcome.follow_up.death == "competing"
    if competing and not records.has_deaths:
        entries.db.report("patients", "", NoDeaths(use=f"competes with '{name}'"))
    entries.join(
        f"(SELECT entry, days, died FROM ({followed(entries, records, name, outcome, {})}))",
        {time_column(name): "found.days", competing_column(name): "found.died" if competing else "0"},
    )
