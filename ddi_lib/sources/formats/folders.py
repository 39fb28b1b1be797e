"""Which files make up a table: those of a path, a glob or a folder, as the folder's writer meant them."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from ddi_lib.errors import InputError, suggestion
from ddi_lib.sources.formats.places import FORMATS, Place

HERE = Place(Path())
_WILDCARD = re.compile(r"[*?\[]")
_COMPRESSIONS = ("gz", "gzip", "zip", "bz2", "xz", "zst", "7z")
_Partitions = tuple[tuple[str, str], ...]  # the column and value of each folder such as year=2020


class NoSuchTable(InputError):
    """Nothing is at a table's path."""

    def __init__(self, message: str, path: str = "") -> None:
        super().__init__(message)
        self.path = path


class Part(NamedTuple):
    place: Place
    partitions: _Partitions = ()  # of the folders within the table's own


@dataclass(frozen=True)
class TableFiles:
    label: str
    parts: tuple[Part, ...]
    skipped: tuple[Place, ...] = ()  # data files that lie among the parts, and are not read

    @property
    def on_disk(self) -> list[Path]:
        places = [*(part.place for part in self.parts), *self.skipped]
        return list(dict.fromkeys(place.path for place in places))


def find_files(paths: Sequence[str], folders: Sequence[Place] = (HERE,), usual: bool = False) -> TableFiles:
    """Look for each path in the folders in turn. A `usual` name, not the user's, must find one table."""
    found = [_find(path, folders, usual) for path in paths]
    parts = {part.place: part for files in found for part in files.parts}
    skipped = dict.fromkeys(place for files in found for place in files.skipped if place not in parts)
    return TableFiles(", ".join(files.label for files in found), _once_each(parts.values()), tuple(skipped))


def _once_each(parts: Iterable[Part]) -> tuple[Part, ...]:
    """Leave out a file that links lead to again, whose rows would otherwise count twice."""
    seen: dict[tuple[Path, str], Part] = {}
    for part in parts:
        first = seen.setdefault((part.place.path.resolve(), part.place.member), part)
        if first.partitions != part.partitions:
            raise InputError(f"{part.place}: is the same file as {first.place}. Remove the link to it.")
    return tuple(seen.values())


def _find(path: str, folders: Sequence[Place], usual: bool) -> TableFiles:
    for folder in folders:
        named = _named(folder, path)
        exact = folder.inside(path)
        if exact and not (usual and named):
            named = [exact]
        if len(named) > 1:
            raise InputError(
                f"{folder}: has both {named[0].name} and {named[1].name}. "
                "Give one as the `path` under `tables`."
            )
        if named:
            return _checked(str(named[0]), list(_walk(named[0])), asked_for=named[0])
        if _WILDCARD.search(path) and (parts := list(_matching(folder, path))):
            files = _checked(str(Path(str(folder), path)), parts)
            return replace(files, skipped=(*files.skipped, *_compressed_apart(folder, path, parts)))
    whole = Path(str(folders[0]), path)
    parent = HERE.inside(str(whole.parent))
    nearby = [child.name for child in parent.children()] if parent else []
    hint = suggestion(whole.name, nearby) if nearby else ""
    raise NoSuchTable(f"{whole}: does not exist. {hint}".strip(), path)


def _named(folder: Place, path: str) -> list[Place]:
    """Return what a bare name such as `patients` stands for: a folder, or a file in any format."""
    if "/" in path or "." in path:
        return []
    return [
        child
        for child in folder.children()
        if child.stem == path.lower() and (child.ending or child.is_folder())
    ]


def _split(folder: Place, pattern: str) -> tuple[Place | None, tuple[str, ...]]:
    """Return the folder in which a pattern's first wildcard stands, and the steps from there."""
    steps = Path(pattern).parts
    fixed = next(number for number, step in enumerate(steps) if _WILDCARD.search(step))
    return folder.inside(str(Path(*steps[:fixed]))), steps[fixed:]


def _compressed_apart(folder: Place, pattern: str, parts: list[Part]) -> Iterator[Place]:
    """Yield the files that a pattern misses only as they are compressed, but for copies of those it finds."""
    start, steps = _split(folder, f"{pattern}.*")
    if start is None or pattern.endswith("*"):
        return
    found = {str(part.place) for part in parts}
    for place in start.glob(steps):
        plain, _, ending = str(place).rpartition(".")
        if ending.lower() in _COMPRESSIONS and plain not in found:
            yield place


def _matching(folder: Place, pattern: str) -> Iterator[Part]:
    start, steps = _split(folder, pattern)
    if start is None:
        return
    seen: dict[tuple[Path, str], Place] = {}
    for place in start.glob(steps, with_set_aside=True):
        where = Path(str(place)).parent
        other = seen.setdefault((where, place.stem), place)
        if other != place:
            raise InputError(f"{where}: '{pattern}' finds both {other.name} and {place.name}. Move one away.")
        if any((parent / "_delta_log").is_dir() for parent in place.path.parents):
            raise InputError(f"{place}: is part of a Delta table. Give the table's folder as the `path`.")
        above = Path(str(place)).relative_to(str(start)).parts
        yield from _walk(place, _partitions(above if place.is_folder() else above[:-1]))


def _partitions(folders: Sequence[str]) -> _Partitions:
    pairs = [name.split("=", 1) for name in folders if "=" in name]
    return tuple((unquote(key), unquote(value)) for key, value in pairs)


def _walk(place: Place, partitions: _Partitions = ()) -> Iterator[Part]:
    place.require_target()
    if not place.is_folder():
        yield Part(place, partitions)
        return
    children = {child.name: child for child in place.children()}
    if "_delta_log" in children:
        yield from _delta_parts(place, children["_delta_log"], partitions)
        return
    if ".hoodie" in children or ("metadata" in children and any(children["metadata"].glob(("*.avro",)))):
        raise InputError(
            f"{place}: is a Hudi or Iceberg table, whose folder keeps old versions too. Export it as Parquet."
        )
    visible = [child for child in children.values() if child.is_set_aside or not child.is_hidden]
    for child in visible:
        child.require_target()
        child.require_no_loop()
    for child in sorted(visible, key=Place.is_folder):
        own = _partitions([child.name]) if child.is_folder() else ()
        yield from _walk(child, partitions + own)


def _delta_parts(table: Place, log: Place, partitions: _Partitions) -> Iterator[Part]:
    """Replay the log. Parts that it has removed stay in the folder until they are vacuumed."""

    def refusal(cause: str) -> InputError:
        return InputError(f"{table}: is a Delta table {cause}. Export its current version as plain Parquet.")

    commits = [child for child in log.children() if re.fullmatch(r"\d{20}\.json", child.name)]
    if not commits or [int(commit.name[:20]) for commit in commits] != list(range(len(commits))):
        raise refusal("whose log does not go back to its start")
    live: dict[str, dict[str, str | None]] = {}
    for commit in commits:
        try:
            with commit.open() as file:
                actions = [json.loads(line) for line in file if line.strip()]
        except ValueError:
            raise refusal("whose log is damaged") from None
        # Within a commit the removals come first, since it may add a part again.
        for action in sorted(actions, key=lambda action: "add" in action):
            settings = action.get("metaData", {}).get("configuration") or {}
            is_mapped = settings.get("delta.columnMapping.mode") not in ("none", None)
            if is_mapped or action.get("add", {}).get("deletionVector"):
                raise refusal("with deletion vectors or mapped columns")
            if added := action.get("add"):
                live[unquote(added["path"])] = added.get("partitionValues") or {}
            elif removed := action.get("remove"):
                live.pop(unquote(removed["path"]), None)
    for path, values in sorted(live.items()):
        if (place := table.inside(path)) is None:
            raise refusal("that lacks a part which its log lists")
        stated = tuple((key, value or "") for key, value in values.items())
        yield Part(place, partitions + (stated or _partitions(Path(path).parent.parts)))


def _checked(label: str, found: list[Part], asked_for: Place | None = None) -> TableFiles:
    """Set aside the hidden files, but for one that is `asked_for` by name, and refuse what cannot be read."""
    skipped = {place for place, _ in found if place.is_set_aside and place != asked_for}
    parts = [part for part in found if part.place not in skipped]
    for place, _ in parts:
        if place.ending is None:
            raise InputError(
                f"{place}: is in no known format. Use one of {', '.join(FORMATS)}, gzipped or not, "
                "or move it away."
            )
    if not parts:
        raise InputError(f"{label}: has no data files.")
    return TableFiles(label, tuple(parts), tuple(sorted(skipped)))
