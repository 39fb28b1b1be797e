"""Render a self-contained page. Everything is escaped."""

import base64
import re
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from ddi_lib.report.disclosure.shown import SYNTHETIC_NOTICE
from ddi_lib.report.text import numbers


def data_uri(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _keys_as_code(message: str) -> Markup:
    """Set the config's keys, which a message has between backticks, as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


@cache
def _environment(*folders: Path) -> Environment:
    """Build the environment once per process, since it keeps the compiled templates."""
    loader = FileSystemLoader([*folders, Path(__file__).parent / "templates"])
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"thousands": numbers.count, "keys_as_code": _keys_as_code}
    return environment


def render(template: str, *folders: Path, **values: Any) -> str:
    """Fill in a template of the reports', or one from these folders, which may extend theirs."""
    return _environment(*folders).get_template(template).render(synthetic_notice=SYNTHETIC_NOTICE, **values)
