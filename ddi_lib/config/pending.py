"""Stand-ins for what the extraction is about to offer."""

from typing import Any

from pydantic import Field

from ddi_lib.config.concepts import Concept

SPAN_TABLES = ("drugs", "visits")


def kept_column(name: str) -> str:
    return f'"ddi:kept:{name}"'


class ConceptRequest(Concept):
    keep: list[str] = Field(default=[])
    quiet: bool = False

    @classmethod
    def of(cls, concept: Concept, keep: list[str]) -> Any:
        return concept
