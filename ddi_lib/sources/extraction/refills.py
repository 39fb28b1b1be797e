"""The further supplies that an order with no end allows."""

from ddi_lib.checks.declared.fields import UnusedRefills
from ddi_lib.sources.database import quote
from ddi_lib.sources.values.columns import Columns
from ddi_lib.sources.values.repairs import Repair

REFILLS = "ddi:refills"
_MOST = 1000


def refill_count(columns: Columns, end: str) -> str:
    """Return SQL for the refills of each order. One that has an `end` needs none."""
    given = f"floor(try_cast({columns.unchecked_text('refills')} AS DOUBLE))"
    return f"if({end} IS NULL AND {given} BETWEEN 1 AND {_MOST}, {given}, 0)::INTEGER"


def with_refills(columns: Columns, supply: str) -> tuple[str, Repair]:
    """Return SQL for an order's whole supply under the source's `refills`, and what that assumes."""
    count = quote(REFILLS)
    has_refills = f"{count} > 0 AND {supply} > 0"
    rule = columns.source.refills
    if rule == "include":
        return f"({supply} * (1 + {count}))", Repair("Each of the order's refills adds a supply", has_refills)
    check = None if rule else UnusedRefills
    last_runs_out = f"end_time + (end_time - start_time) * {count}"
    return supply, Repair("The order's refills are left out", has_refills, check, "end_time", last_runs_out)
