"""Window functions see the whole table: every row of the file, or every entry before selection."""

from collections.abc import Mapping

from ddi_lib.cohort.columns import ENTRY
from ddi_lib.cohort.entries import FROZEN, Entries
from ddi_lib.cohort.measurements import measure
from ddi_lib.cohort.records import Records
from ddi_lib.config.dependencies import in_dependency_order, used_by
from ddi_lib.config.expressions import has_window
from ddi_lib.config.measurements import Covariate, Outcome
from ddi_lib.sources.database import quote


def freeze_windows(
    entries: Entries,
    whole: str,
    records: Records,
    covariates: Mapping[str, Covariate],
    outcomes: Mapping[str, Outcome],
    conditions: Mapping[str, str],
) -> None:
    """Give the entries the value that each window function has in `whole`. `conditions` are by their keys."""
    measurements = {**covariates, **outcomes}
    conditions = {place: sql for place, sql in conditions.items() if has_window(sql)}
    names = [name for name, measurement in measurements.items() if any(map(has_window, measurement.sql))]
    if not names and not conditions:
        return
    needed = in_dependency_order([*names, *used_by(list(conditions.values()), measurements)], measurements)
    copy = Entries(entries.db, entries.unreadable, whole).copy("whole")
    for section, own in (("covariates", covariates), ("outcomes", outcomes)):
        measure(copy, records, {name: own[name] for name in needed if name in own}, section)
    for place, sql in conditions.items():
        copy.freeze(sql, place)
    frozen = [name for name in entries.db.types("whole") if name.startswith(FROZEN)]
    entries.join(
        f"(SELECT {quote(ENTRY)} AS entry, {', '.join(map(quote, frozen))} FROM whole)",
        {name: f"found.{quote(name)}" for name in frozen},
    )
    entries.db.run("DROP TABLE whole")
