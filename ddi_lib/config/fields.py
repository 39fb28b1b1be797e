"""The types of settings that hold a duration, SQL or a formula."""

from collections.abc import Callable
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from ddi_lib.config.durations import canonical, seconds
from ddi_lib.config.expressions import check
from ddi_lib.config.formulas import check_syntax
from ddi_lib.config.validation import CHECKED
from ddi_lib.errors import InputError


def _not_negative(text: str) -> str:
    if seconds(text) < 0:
        raise InputError(f"'{text}' is negative. Use 0 or more.")
    return text


def _ordered(window: tuple[str, str]) -> tuple[str, str]:
    if seconds(window[0]) >= seconds(window[1]):
        raise InputError(f"[{window[0]}, {window[1]}] is empty. The start comes first; the past is negative.")
    return window


def _duration_or_window(value: object) -> object:
    """Find a mistake before the union does, which would report it once for each of its forms."""
    if not isinstance(value, list | tuple):
        return _not_negative(canonical(str(value)))
    if len(value) != 2:
        raise InputError("needs a duration, or a window of two, as in [-365d, 1d].")
    return _ordered((canonical(str(value[0])), canonical(str(value[1]))))


def checked_once(check: Callable[[str], object]) -> AfterValidator:
    """Make a validator of a slow check, which is skipped for settings that were validated before."""

    def validate(text: str, info: ValidationInfo) -> str:
        if info.context != CHECKED:
            check(text)
        return text

    return AfterValidator(validate)


Offset = Annotated[str, BeforeValidator(lambda value: canonical(str(value)))]
Duration = Annotated[Offset, AfterValidator(_not_negative)]
Window = Annotated[tuple[Offset, Offset], AfterValidator(_ordered)]
DurationOrWindow = Annotated[str | tuple[str, str], BeforeValidator(_duration_or_window)]
Sql = Annotated[str, checked_once(check)]
Formula = Annotated[str, checked_once(check_syntax)]
