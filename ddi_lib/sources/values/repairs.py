"""What is assumed or changed in a record that is still used."""

from collections.abc import Sequence
from typing import NamedTuple

from ddi_lib.checks.data_findings import RecordDoubt

REPAIRS = "ddi:repairs"  # This column has a bit for each repair, so that a record with two is counted once.


class Repair(NamedTuple):
    """This is something that is assumed of some records, with the SQL that finds them."""

    reason: str
    condition: str
    check: type[RecordDoubt] | None = None  # If it is a guess, a study judges it by its effect.
    start: str = "NULL"  # This and `end` are the time in doubt, as SQL on the written record.
    end: str = "NULL"


def repair_bits(repairs: Sequence[Repair]) -> str:
    """Return SQL for the column `REPAIRS`."""
    bits = (f"if({repair.condition}, {1 << index}, 0)" for index, repair in enumerate(repairs))
    return f"({' + '.join(bits)})"


def has_repair(index: int) -> str:
    """Return SQL for whether a written record had the repair at this place in its table's list."""
    return f'("{REPAIRS}" & {1 << index} > 0)'


def in_words(reasons: Sequence[str], bits: int) -> str:
    """Say what was done with a record, given the reasons of its table's repairs and its own `REPAIRS`."""
    return ". ".join(reason for index, reason in enumerate(reasons) if bits >> index & 1)
