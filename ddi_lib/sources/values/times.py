"""A table's times, and whether each is a date or an instant."""

from ddi_lib.sources.values.columns import Columns, Time


def read_time(columns: Columns, name: str) -> Time:
    """In OMOP the date is required, and a datetime counts where it falls on or beside that day."""
    time = columns.time(name)
    if columns.source.kind != "omop":
        return time
    exact = columns.time(f"exact_{name}")
    usable = f"coalesce(abs(date_diff('day', {exact.value}, {time.value})) <= 1, {exact.value} IS NOT NULL)"
    is_date = exact.is_date
    if name == "end_time":
        # Many databases fill the datetime with midnight. Real clock times are seldom midnight at both ends.
        start = read_time(columns, "start_time").value
        filler = f"{exact.value}::TIME = TIME '00:00' AND {start}::TIME = TIME '00:00'"
        present, fillers = columns.tally(filler, "v")
        is_date = f"({filler})" if fillers > present / 4 else is_date
    return Time(
        f"(CASE WHEN {usable} THEN {exact.value} ELSE {time.value} END)",
        f"CASE WHEN {usable} THEN {is_date} ELSE {time.value}::TIME = TIME '00:00' END",
    )
