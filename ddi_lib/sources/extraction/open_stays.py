"""Tell the stays that have no end, which may have gone on, from the visits that need none."""

from ddi_lib.checks.declared.fates import VisitWithoutEnd
from ddi_lib.sources.extraction.stored import FAULT, Doubt
from ddi_lib.sources.extraction.writer import Extraction
from ddi_lib.sources.values.repairs import has_repair

OVERNIGHT = "end_time > start_time::DATE + INTERVAL 1 DAY"
_LONG_STAY = "INTERVAL 30 DAY"
_INPATIENT = "inpatient.*|ip|ei|is|9201|262"  # as Synthea, Sentinel, PCORnet and OMOP write it


def doubt_open_stays(extraction: Extraction, no_end: int) -> None:
    """Doubt the month after each stay that had the repair `no_end`. It reads the tally of the visits.

    A code is for stays if most of its ended visits last overnight or, where none has an end, if it says so.
    """
    is_open = has_repair(no_end)
    stays = extraction.db.rows(
        f"""SELECT number FROM usable JOIN matches USING (number)
        GROUP BY number, key
        HAVING bool_or({is_open}) AND coalesce(
            sum(if(overnight, records, -records)) FILTER (NOT {is_open}) > 0,
            regexp_full_match(key, '{_INPATIENT}')
        )
        ORDER BY number"""
    )
    if stays:
        numbers = ", ".join(str(number) for (number,) in stays)
        condition = f'{FAULT} IS NULL AND {is_open} AND "match" IN ({numbers})'
        extraction.doubt(
            "visits", Doubt(VisitWithoutEnd.id, condition, "end_time", f"start_time + {_LONG_STAY}")
        )
