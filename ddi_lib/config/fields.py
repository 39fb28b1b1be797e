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
Sql = Annotated[str, checked_once(check)]
Formula = Annotated[str, checked_once(check_syntax)]
