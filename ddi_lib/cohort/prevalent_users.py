"""Count the entries that passed a washout, but had long been on the drug when they entered."""

from ddi_lib.checks.declared.values import PrevalentUsers
from ddi_lib.cohort.columns import ARM, INTERNAL
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.windows import interval_of
from ddi_lib.config.exposure import Exposure
from ddi_lib.sources.database import quote

_PREVALENT = f"{INTERNAL}prevalent:"
_STILL_NEW = "30d"  # One usual supply. A shorter washout takes its place.
_TOLERATED_SHARE = 0.1  # of an arm


def prevalence_columns(exposure: Exposure) -> dict[str, str]:
    """Return a column for each side that should have new users, with SQL for whether a candidate is none."""
    columns = {}
    for side, washout in exposure.new_use.items():
        longest = f"least({interval_of(washout)}, {interval_of(_STILL_NEW)})"
        columns[_PREVALENT + side] = f"{side}_start < index_time - {longest}"
    return columns


def count_prevalent_users(entries: Entries) -> None:
    """Report those who are left after selection, so that an eligibility line can settle it too."""
    db = entries.db
    for column in db.types(entries.table):
        if not column.startswith(_PREVALENT):
            continue
        arms = db.rows(
            f"SELECT count(*) FILTER ({quote(column)}), count(*) FROM {entries.table} GROUP BY {quote(ARM)}"
        )
        count = sum(prevalent for prevalent, _ in arms)
        is_minor = all(prevalent <= _TOLERATED_SHARE * size for prevalent, size in arms)
        side = column.removeprefix(_PREVALENT)
        db.report("drugs", "", PrevalentUsers(side=side, count=count, is_minor=is_minor))
