"""A layout: a file that says where a kind of source keeps its tables, and what it calls their columns."""

from functools import cache
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field, ValidationError

from ddi_lib.config.sources import ReadingRules, Source, Table, TableMapping
from ddi_lib.config.validation import OneOrMore, Section, explain
from ddi_lib.config.yaml_file import read_config
from ddi_lib.errors import InputError

SHIPPED = Path(__file__).parent / "kinds/"


class TableLayout(TableMapping):
    optional: dict[str, str] = Field({})  # These are like `columns`, but a file may lack them.
    note: str | None = None  # It goes into the data-quality table.
    no_code: OneOrMore[str] = Field([])  # These codes mark a record that could not be coded.


# Of several ways to find a table, the first whose files and columns are there is taken.
_Ways = Annotated[
    list[TableLayout],
    Field(min_length=1),
    BeforeValidator(lambda ways: ways if isinstance(ways, list) else [ways]),
]


class Layout(Section):
    folders: OneOrMore[str] = Field([])  # Tables are also looked for in these, within the source's.
    defaults: ReadingRules = Field(default_factory=ReadingRules)
    known_later: OneOrMore[str] = Field([])  # These further columns are not known at entry.
    tables: dict[Table, _Ways]


def layout_path(source: Source) -> Path:
    return Path(source.layout) if source.layout else SHIPPED / f"{source.kind}.yaml"


def layout_of(source: Source) -> Layout:
    return _read(layout_path(source)) if source.layout else _shipped(layout_path(source))


def known_later(source: Source) -> list[str]:
    """Return the further columns whose values are not known at entry, such as a stay's outcome."""
    return [] if source.kind in ("table", "synthetic") else layout_of(source).known_later


def with_defaults(source: Source) -> Source:
    """Return the source, with its layout's value for each key that it leaves alone."""
    defaults = layout_of(source).defaults
    unset = [key for key, field in ReadingRules.model_fields.items() if getattr(source, key) == field.default]
    return source.model_copy(update={key: getattr(defaults, key) for key in unset})


def _read(path: Path) -> Layout:
    problems: list[str] = []
    content = read_config(path, problems, "the key `tables`")
    try:
        if not problems:
            return Layout.model_validate(content)
    except ValidationError as error:
        problems = [f"{path}, {problem}" for problem in explain(error, Layout)]
    raise InputError(f"`layout`: {' '.join(problems)}")


_shipped = cache(_read)
