"""Multiply robust estimation of drug-drug interactions (Shu, Han, Hennessy and Miano)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ddi_lib.errors import DiagnosticWarning, InputError

if TYPE_CHECKING:
    from ddi_lib.estimation.api import Result, TimeToEvent, estimate

__version__ = "0.2.0"
__all__ = ["DiagnosticWarning", "InputError", "Result", "TimeToEvent", "estimate"]


def __getattr__(name: str) -> Any:
    # Every job imports this package, and most need none of the libraries behind the API.
    if name in __all__:
        return getattr(import_module("ddi_lib.estimation.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
