"""What the user sees when the input, not the program, is at fault."""

import unicodedata
from collections.abc import Collection, Iterable
from difflib import get_close_matches

_MOST_OPTIONS = 15


class InputError(ValueError):
    """A mistake in the config or the data. The message gives cause and fix, and no patient's data."""


class DiagnosticWarning(UserWarning):
    """A check failed that bears on how far the estimates can be trusted."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that points from a name that does not exist to those that do."""
    by_lower = {option.lower(): option for option in known}
    if close := get_close_matches(name.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[close[0]]}'?"
    options = sorted(by_lower.values())
    if not options:
        return "None is defined."
    ending = ", ..." if len(options) > _MOST_OPTIONS else "."
    return f"Known: {', '.join(options[:_MOST_OPTIONS])}{ending}"


def has_two_spellings(values: Collection[str]) -> bool:
    """Say whether one of a column's values seems to be typed in two ways."""
    folded = {unicodedata.normalize("NFKC", value).casefold().strip(" .") for value in values}
    return len(folded) < len(values)
