"""What a folder holds: a known kind of source, or else files for which a mapping can be guessed."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, get_args

from ddi_lib.config.expressions import column_key
from ddi_lib.config.sources import FileOptions, Kind, Source
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, preview
from ddi_lib.sources.formats.files import open_table
from ddi_lib.sources.formats.folders import find_files
from ddi_lib.sources.formats.places import Place
from ddi_lib.sources.layouts.locate import find_table
from ddi_lib.sources.layouts.mapped import available_tables

# These patterns match the names of files, and then those of columns, with the likeliest first.
_TABLES = {
    "patients": "patient|person|people|member|demog|benefic",
    "periods": "period|enrol|eligib|regist|coverage|admission",
    "drugs": "drug|rx|prescri|dispens|medic(ation|ine)|pharm|order|therap",
    "diagnoses": "diag|dx|condition|problem|claim|medical",
    "procedures": "proc|px",
    "labs": "lab|measure|test",
    "visits": "visit|encounter|stay",
}
_PATIENT = ("(patient|pat|person|subject|member|bene|enrol|desynpuf)_?id", "patient|person|member")
_ANY_ID = ("(patient|pat|person|subject|member).*(id|key|no|nbr|num|number)|mrn", "id", ".*id")
_ID = (*_PATIENT, *_ANY_ID)
_DATE = ("time|date", ".*(serv|event|from|start|fill|issue|srvc).*(date|time|dt)", ".*(date|time|dt).*")
# A column that is named for a time or a unit is no code and no value, whatever else its name says.
_OF_ANOTHER_KIND = re.compile(r".*(offset|time|date|_dt|unit|units|uom)")
_START = (".*(start|begin|first|from|admit).*", *_DATE)
_END = (".*(end|stop|last|thru|disch).*",)
_DIAGNOSIS = (r".*(dx|diag|dgns|icd)(_?co?de?)?_?\d*", "code", ".*code.*")
_COLUMNS: dict[str, dict[str, tuple[str, ...]]] = {
    "patients": {"birth_date": (".*(birth|dob).*|born|yob",), "sex": (".*(sex|gender).*",)},
    "periods": {"start_time": _START, "end_time": _END},
    "drugs": {
        "code": (
            "code",
            "ndc|atc|drug|.*prod.*id",
            ".*(ndc|code).*",
            "(drug|med|generic).*name",
            ".*(drug|name).*",
        ),
        "start_time": _START,
    },
    "diagnoses": {"code": _DIAGNOSIS, "time": _DATE},
    "procedures": {"code": (r".*(px|proc|prcdr|cpt|hcpcs)(_?co?de?)?_?\d*", ".*code.*"), "time": _DATE},
    "labs": {
        "code": ("code", ".*(loinc|code).*", ".*(item|test|name).*"),
        "time": _DATE,
        "value": (".*(value|result)_?(num|number|as_number)", ".*(value|result)", ".*(value|result).*"),
    },
    "visits": {"code": (".*(type|class|setting|code).*",), "start_time": _START},
}
_OPTIONAL: dict[str, dict[str, tuple[str, ...]]] = {
    "patients": {"death_date": (".*(death|died).*(date|dt).*|dod",)},
    "drugs": {"days_supply": (".*(days|supp?ly|duration).*",), "end_time": _END},
    "labs": {"unit": (".*(unit|uom).*",)},
    "visits": {"end_time": _END},
}


class Group(NamedTuple):
    """The files that seem to be parts of one table. They have no columns if they cannot be read."""

    paths: list[str]
    columns: list[str]


class TableGuess(NamedTuple):
    path: str | list[str]
    columns: dict[str, str | list[str]]


@dataclass(frozen=True)
class Proposal:
    listing: list[str]  # There is a line for each group of files, with its columns.
    tables: dict[str, TableGuess]


def known_kind(path: Path) -> str | None:
    """Return the kind of source whose patients and drugs are there. Kinds may differ only in columns."""
    if not Place(path).is_folder():
        return None
    with preview() as db:
        for kind in get_args(Kind):
            if kind in ("table", "synthetic"):
                continue
            source = Source(kind=kind, path=str(path))
            tables = {"patients", "drugs"}
            if kind == "events":  # Our names for files are everyone's, so every table must have our columns.
                tables.update(table for table in _TABLES if find_table(source, table))
            if len(list(available_tables(db, source, tables))) == len(tables):
                return kind
    return None


def survey(db: Database, path: Path) -> list[Group]:
    """Return a folder's tables. Parts belong together if they have the same columns, or all but a few."""
    root = Place(path)
    if not root.is_folder():
        return []
    files = [child for child in root.glob(("**", "*")) if child.ending and not child.is_folder()]
    groups: list[Group] = []
    for file in files:
        relative = Path(str(file)).relative_to(path).as_posix()
        try:
            opened = open_table(db, find_files([relative], [root]), FileOptions())
            columns = list(db.types(opened.relation))
        except InputError:
            groups.append(Group([relative], []))
            continue
        alike = (group for group in groups if _same_table(group, relative, columns))
        if group := next(alike, None):
            group.paths.append(relative)
        else:
            groups.append(Group([relative], columns))
    return groups


def _table_named(path: str) -> str | None:
    # Of a name such as patient_drugs, the last word says the most.
    found = [(m.end(), table) for table, words in _TABLES.items() for m in re.finditer(words, path.lower())]
    return max(found)[1] if found else None


def _same_table(group: Group, path: str, columns: list[str]) -> bool:
    first = set(map(column_key, group.columns))
    other = set(map(column_key, columns))
    share_most_columns = len(first & other) > 0.75 * len(first | other)
    return share_most_columns and _table_named(path) == _table_named(group.paths[0])


def propose(groups: list[Group]) -> Proposal:
    """Guess which files hold each table, and its columns. What cannot be guessed is left in capitals."""
    chosen = {_table_named(group.paths[0]): group for group in reversed(groups) if group.columns}
    shared_id = _shared_id([group.columns for table, group in chosen.items() if table])
    tables = {}
    for table in _TABLES:
        if group := chosen.get(table):
            columns = _guess_columns(table, group.columns, shared_id)
            tables[table] = TableGuess(_path_of(group, groups), columns)
        elif table in ("patients", "drugs"):
            tables[table] = TableGuess(f"FILE_OF_{table.upper()}", _guess_columns(table, [], None))
    return Proposal([_described(group) for group in groups], tables)


def _described(group: Group) -> str:
    """Return the group's files and columns on one line, though a header may hold line breaks."""
    first, *others = group.paths
    files = f"{first} and {len(others)} more" if others else first
    columns = ", ".join(group.columns) or "cannot be read as a table"
    return " ".join(f"{files}: {columns}".split())


def _path_of(group: Group, groups: list[Group]) -> str | list[str]:
    """Return a folder or a glob that finds the group's files and no others, or else list them."""
    if len(group.paths) == 1:
        return group.paths[0]
    start = os.path.commonprefix(group.paths)  # noqa: RUF071  (the start of a name is wanted too)
    others = [path for other in groups if other is not group for path in other.paths]
    if not start or any(path.startswith(start) for path in others):
        return group.paths
    folder = start.rpartition("/")[0]
    has_own_folder = folder and not any(path.startswith(f"{folder}/") for path in others)
    return folder if has_own_folder else f"{start}*"


def _shared_id(headers: list[list[str]]) -> str | None:
    """Return the key of the id that most tables have. Each table's own row number is in that table alone."""
    tally = Counter(column_key(name) for header in headers for name in header)
    for _, tables in tally.most_common():
        if tables > 1 and (ids := _first_matches(_ID, [key for key in tally if tally[key] == tables])):
            return ids[0]
    return None


def _guess_columns(table: str, header: list[str], shared_id: str | None) -> dict[str, str | list[str]]:
    guessed: dict[str, str | list[str]] = {}
    free = list(header)
    # A name that says patient comes first: all tables may have an `id`, each of its own rows.
    ids = (*_PATIENT, re.escape(shared_id), *_ANY_ID) if shared_id else _ID
    required = {"patient_id": ids} | _COLUMNS[table]
    for ours, patterns in (required | _OPTIONAL.get(table, {})).items():
        fitting = free
        if ours in ("code", "value"):
            fitting = [name for name in free if not _OF_ANOTHER_KIND.fullmatch(column_key(name))]
        if names := _first_matches([ours, *patterns], fitting):
            numbered = [name for name in names if name[-1].isdigit()]
            guessed[ours] = numbered if ours == "code" and len(numbered) > 1 else names[0]
            free.remove(names[0])
        elif ours in required:
            guessed[ours] = f"COLUMN_OF_{ours.upper()}"
    return guessed


def _first_matches(patterns: Sequence[str], names: list[str]) -> list[str]:
    """Return the names that match the first pattern that any of them matches."""
    for pattern in patterns:
        if matches := [name for name in names if re.fullmatch(pattern, column_key(name))]:
            return matches
    return []
