"""Describe a folder's CSV files as a Frictionless data package (https://datapackage.org, version 2).

It is made from the declarations and from the header of each file that is there, and from nothing else. So
it holds no number of any study, and it is right whichever runs have written the folder.
"""

import csv
import json
import re
import uuid
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ddi_lib.checks.wording import MASKED
from ddi_lib.report.disclosure.schema import COUNT_FORMS, COUNT_PATTERN, Column, Table

PACKAGE_FILE = "datapackage.json"
_PACKAGE = {
    "$schema": "https://datapackage.org/profiles/2.0/datapackage.json",
    "name": "ddi-results",
    "description": (
        f"Result tables on drug-drug interactions. {COUNT_FORMS} Text that would start with =, +, - or @ has "
        "an apostrophe before it. Each field's `disclosure` says what it can tell of people."
    ),
}
_CSV = {"type": "table", "format": "csv", "mediatype": "text/csv", "encoding": "utf-8"}
# A reader that is not told guesses the dialect, and a user's labels can mislead it.
_DIALECT = {"delimiter": ",", "quoteChar": '"', "doubleQuote": True, "skipInitialSpace": False}


def package_of(folder: Path, tables: Mapping[str, Table]) -> bytes:
    """Describe those of `tables`, given by their paths in the folder, that exist. None gives no bytes."""
    resources: dict[str, str] = {}
    for path, table in tables.items():
        if description := _described(table, _header(folder / path)):
            name = re.sub(r"[^a-z0-9_-]+", ".", path.removesuffix(".csv").lower())
            while name in resources:
                name += "_"
            resources[name] = f'{{"name": "{name}", "path": {json.dumps(path)}, {description}}}'
    if not resources:
        return b""
    # A screen has thousands of resources. Each takes a line, and those that are alike are serialised once.
    lines = ",\n".join(resources.values())
    return f'{{{_members(_PACKAGE)}, "resources": [\n{lines}\n]}}\n'.encode()


def stored_package(folder: Path) -> bytes:
    try:
        return (folder / PACKAGE_FILE).read_bytes()
    except FileNotFoundError:
        return b""


def write_package(folder: Path, tables: Mapping[str, Table]) -> None:
    """Bring the folder's package up to date, in one move. A folder with no table has no package."""
    package = package_of(folder, tables)
    if not package:
        (folder / PACKAGE_FILE).unlink(missing_ok=True)
    elif package != stored_package(folder):
        partial = folder / f".partial.{uuid.uuid4().hex}.{PACKAGE_FILE}"  # Two jobs may write at once.
        try:
            partial.write_bytes(package)
            partial.replace(folder / PACKAGE_FILE)
        finally:
            partial.unlink(missing_ok=True)


def _header(path: Path) -> tuple[str, ...]:
    """Return a file's column names, or none if it is absent or is no CSV."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            return tuple(next(csv.reader(file), ()))
    except (OSError, UnicodeError, csv.Error):
        return ()


@cache
def _described(table: Table, header: tuple[str, ...]) -> str:
    """Return a resource's JSON but for its name and path, or nothing if the header is not this table's."""
    try:
        fields = [_field(name, table.column(name)) for name in header]
    except LookupError:
        return ""
    schema = {"fields": fields, "missingValues": [""]}
    resource = {"description": table.meaning, **_CSV, "dialect": _DIALECT, "schema": schema}
    return _members(resource) if fields else ""


def _field(name: str, column: Column) -> dict[str, Any]:
    field: dict[str, Any] = {
        "name": name.strip(),
        "type": column.type,
        "description": column.meaning,
        "disclosure": column.disclosure.name.lower(),
    }
    if column.is_count:
        # As integers, `<5` and `~120` would have to be missing, and a sum would leave them out in silence.
        field |= {"type": "string", "constraints": {"pattern": COUNT_PATTERN}, "missingValues": ["", MASKED]}
    return field


def _members(mapping: Mapping[str, Any]) -> str:
    """Return a JSON object without its braces."""
    return json.dumps(mapping)[1:-1]
