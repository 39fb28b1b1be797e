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


def in_words(repairs: Sequence[Repair], bits: int) -> str:
    return ". ".join(repair.reason for index, repair in enumerate(repairs) if bits >> index & 1)
