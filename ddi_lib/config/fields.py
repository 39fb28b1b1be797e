"""The types of settings that hold a duration or SQL."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from ddi_lib.config.durations import canonical, seconds
from ddi_lib.config.expressions import check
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


def _checked(expression: str, info: ValidationInfo) -> str:
    return expression if info.context == CHECKED else check(expression)


Offset = Annotated[str, BeforeValidator(lambda value: canonical(str(value)))]
Duration = Annotated[Offset, AfterValidator(_not_negative)]
Window = Annotated[tuple[Offset, Offset], AfterValidator(_ordered)]
Sql = Annotated[str, AfterValidator(_checked)]
