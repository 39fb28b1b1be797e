"""What the checks of a source's records have in common."""

from dataclasses import replace
from typing import Self

from ddi_lib.checks.finding import Finding, Name, Setting

ON_ENTRY = "whether or how patients enter"


class DataFinding(Finding):
    """This is a row of a quality table. Only the warnings among them are in the diagnostics too."""

    topic = "Data and design"
    released_as = "data"
    counted = "Records"
    in_general = "`tables.TABLE`"

    subject: Name = ""  # The sentence names this concept or table.
    place: Setting = ""  # The config maps the subject's table here.

    def about(self, table: str, concept: str) -> Self:
        """Return a copy for the rows of this table and concept, which is its subject unless it has one."""
        subject = self.subject or concept or table
        place = self.place or f"`tables.{table}`"
        return replace(self, table=table, concept=concept, subject=subject, place=place)


class RecordDoubt(DataFinding):
    """Some records were dropped, or their reading is a guess. It is judged by its effect on a study."""

    counted = "Patients or entries affected"

    effect: Setting = ON_ENTRY
