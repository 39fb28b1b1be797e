"""What a folder holds: a known kind of source, or else files for which a mapping can be guessed."""

import os
import re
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

# Words in the names of files, and of columns with the likeliest first.
_TABLES = {
    "patients": "patient|person|people|member|demog|benefic",
    "periods": "period|enrol|eligib|regist|coverage|admission",
    "drugs": "drug|rx|prescri|dispens|medic(ation|ine)|pharm|order|therap",
    "diagnoses": "diag|dx|condition|problem|claim|medical",
    "procedures": "proc|px",
    "labs": "lab|measure|test",
    "visits": "visit|encounter|stay",
}
_ID = ("(patient|pat|person|subject|member|bene|enrol|desynpuf)_?id", "id|patient|person|member", ".*id")
_DATE = ("time|date", ".*(serv|event|from|start|fill|issue|srvc).*(date|time|dt)", ".*(date|time|dt).*")
_START = (".*(start|begin|first|from|admit).*", *_DATE)
_END = (".*(end|stop|last|thru|disch).*",)
_DIAGNOSIS = (r".*(dx|diag|dgns|icd)(_?co?de?)?_?\d*", "code", ".*code.*")
_COLUMNS: dict[str, dict[str, tuple[str, ...]]] = {
    "patients": {"birth_date": (".*(birth|dob).*|born|yob",), "sex": (".*(sex|gender).*",)},
    "periods": {"start_time": _START, "end_time": _END},
    "drugs": {"code": ("code", "ndc|atc|drug|.*prod.*id", ".*(ndc|code|drug|name).*"), "start_time": _START},
    "diagnoses": {"code": _DIAGNOSIS, "time": _DATE},
    "procedures": {"code": (r".*(px|proc|prcdr|cpt|hcpcs)(_?co?de?)?_?\d*", ".*code.*"), "time": _DATE},
    "labs": {
        "code": ("code", ".*(loinc|code|item|test|name).*"),
        "time": _DATE,
        "value": (".*(value|result).*",),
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
    """Files of one table."""

    paths: list[str]
    columns: list[str]


@dataclass(frozen=True)
class Proposal:
    listing: list[str]
    tables: dict[str, tuple[str | list[str], dict[str, str | list[str]]]]  # the path and the columns


def known_kind(path: Path) -> str | None:
    """The kind whose patients and drugs are there. Kinds may differ in their columns alone."""
    if not Place(path).is_folder():
        return None
    with preview() as db:
        for kind in get_args(Kind):
            if kind in ("table", "synthetic"):
                continue
            source = Source(kind=kind, path=str(path))
            # Our own names for files are everyone's, so there every table must have our columns too.
            named = [table for table in _TABLES if kind == "events" and find_table(source, table)]
            tables = {"patients", "drugs", *named}
            if len(list(available_tables(db, source, tables))) == len(tables):
                return kind
    return None


def survey(db: Database, path: Path) -> list[Group]:
    """The folder's tables. Parts belong together if they have the same columns, or all but a few."""
    root = Place(path)
    files = [child for child in root.glob(("**", "*")) if child.ending and not child.is_folder()]
    groups: list[Group] = []
    for file in files if root.is_folder() else ():
        relative = Path(str(file)).relative_to(path).as_posix()
        try:
            columns = list(db.types(open_table(db, find_files([relative], [root]), FileOptions()).relation))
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
    ours, theirs = (set(map(column_key, names)) for names in (group.columns, columns))
    return _table_named(path) == _table_named(group.paths[0]) and len(ours & theirs) > 0.75 * len(
        ours | theirs
    )


def propose(groups: list[Group]) -> Proposal:
    """What cannot be guessed is left in capitals."""
    listing = [
        " ".join(f"{_shown(group.paths)}: {', '.join(group.columns) or 'cannot be read as a table'}".split())
        for group in groups
    ]
    tables: dict[str, tuple[str | list[str], dict[str, str | list[str]]]] = {}
    for table in _TABLES:
        group = next((g for g in groups if g.columns and _table_named(g.paths[0]) == table), None)
        if group:
            tables[table] = (_path_of(group, groups), _guess_columns(table, group.columns))
        elif table in ("patients", "drugs"):
            tables[table] = (f"FILE_OF_{table.upper()}", _guess_columns(table, []))
    return Proposal(listing, tables)


def _shown(paths: list[str]) -> str:
    return paths[0] + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def _path_of(group: Group, groups: list[Group]) -> str | list[str]:
    """A folder or a glob, where one finds these files and no others."""
    if len(group.paths) == 1:
        return group.paths[0]
    start = os.path.commonprefix(group.paths)  # noqa: RUF071  (the start of a name is wanted too)
    others = [path for other in groups if other is not group for path in other.paths]
    if not start or any(path.startswith(start) for path in others):
        return group.paths
    folder = start.rpartition("/")[0]
    return folder if folder and not any(path.startswith(f"{folder}/") for path in others) else f"{start}*"


def _guess_columns(table: str, header: list[str]) -> dict[str, str | list[str]]:
    guessed: dict[str, str | list[str]] = {}
    free, required = list(header), {"patient_id": _ID} | _COLUMNS[table]
    for ours, patterns in (required | _OPTIONAL.get(table, {})).items():
        fitting = ([name for name in free if re.fullmatch(p, column_key(name))] for p in (ours, *patterns))
        if names := next(filter(None, fitting), None):
            numbered = [name for name in names if name[-1].isdigit()]
            guessed[ours] = numbered if ours == "code" and len(numbered) > 1 else names[0]
            free.remove(names[0])
        elif ours in required:
            guessed[ours] = f"COLUMN_OF_{ours.upper()}"
    return guessed
