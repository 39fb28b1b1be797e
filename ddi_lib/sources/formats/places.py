"""A file or a folder, on disk or within a zip. A zip is itself a folder."""

import gzip
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ddi_lib.errors import InputError

FORMATS = {
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".tab"), "text"),
    **dict.fromkeys((".sas7bdat", ".xpt", ".dta"), "statistical"),
    ".xlsx": "workbook",
}
_GZIP_MARK = b"\x1f\x8b"


@dataclass(frozen=True, order=True)
class Place:
    path: Path
    member: str = ""  # within the zip at `path`

    def __str__(self) -> str:
        return str(self.path / self.member)

    @property
    def name(self) -> str:
        return PurePosixPath(self.member).name or self.path.name

    @property
    def ending(self) -> str | None:
        """Return the ending that tells its format, whether or not it is gzipped."""
        name = self.name.lower().removesuffix(".gz").removesuffix(".gzip")
        return next((ending for ending in FORMATS if name.endswith(ending)), None)

    @property
    def stem(self) -> str:
        """Return the name in lower case, less the endings of its format and its compression."""
        name = self.name.lower().removesuffix(".zip").removesuffix(".gz").removesuffix(".gzip")
        return next((name.removesuffix(ending) for ending in FORMATS if name.endswith(ending)), name)

    @property
    def is_hidden(self) -> bool:
        """Markers such as _SUCCESS are not data, and a partition such as _year=2020 is."""
        return self.name.startswith((".", "_", "~$")) and "=" not in self.name

    @property
    def is_set_aside(self) -> bool:
        """Tell whether it is hidden by an underscore, and yet has the ending of a data file."""
        return self.is_hidden and self.name.startswith("_") and self.ending is not None

    @property
    def is_zipped(self) -> bool:
        return self.path.suffix.lower() == ".zip" and self.path.is_file()

    def _entries(self) -> dict[str, list[str]]:
        stat = self.path.stat()
        return _zip_entries(self.path.absolute(), stat.st_mtime_ns, stat.st_size)

    def is_folder(self) -> bool:
        return self.member in self._entries() if self.is_zipped else self.path.is_dir()

    def children(self) -> list["Place"]:
        if self.is_zipped:
            return [Place(self.path, member) for member in self._entries().get(self.member, ())]
        with self._naming_failure():
            return [Place(path) for path in sorted(self.path.iterdir())] if self.path.is_dir() else []

    @contextmanager
    def _naming_failure(self) -> Iterator[None]:
        try:
            yield
        except PermissionError:
            raise InputError(f"{self}: you have no permission to read it. Ask its owner for that.") from None

    def require_target(self) -> None:
        """Refuse a link that leads nowhere, since what it stood for would silently be missing."""
        with self._naming_failure():
            if self.path.is_symlink() and not self.path.exists():
                raise InputError(
                    f"{self.path}: is a link to {self.path.readlink()}, which leads nowhere. "
                    "Restore its target, or remove the link."
                )

    def require_no_loop(self) -> None:
        """Refuse a link to a folder that a search has come through, and so would search without end."""
        if not self.path.is_symlink():
            return
        target = self.path.resolve()
        # The last parent of a path such as ../data is the working folder, which the search never saw.
        if any(folder.resolve().is_relative_to(target) for folder in self.path.parents[:-1] or [Path()]):
            raise InputError(f"{self.path}: is a link to a folder that holds it. Remove the link.")

    def inside(self, relative: str) -> "Place | None":
        """Return what is at exactly this path, which may lead through a zip, or None."""
        if Path(relative).is_absolute() or not self.is_zipped:
            whole = self.path / relative
            with Place(whole)._naming_failure():
                if whole.exists():
                    return Place(whole)
            for step in (whole, *whole.parents):
                Place(step).require_target()
            archive = next((Place(folder) for folder in whole.parents if Place(folder).is_zipped), None)
            return archive.inside(whole.relative_to(archive.path).as_posix()) if archive else None
        member = PurePosixPath(self.member, relative)
        if str(member) in self._entries().get("/".join(member.parent.parts), ()):
            return Place(self.path, str(member))
        return None if member.parts else self

    def glob(self, pattern: tuple[str, ...], with_set_aside: bool = False) -> Iterator["Place"]:
        """Yield what matches a pattern's steps, ignoring case. `**` stands for any number of folders."""
        if not pattern:
            yield self
            return
        step = pattern[0].lower()
        if step == "**":
            yield from self.glob(pattern[1:], with_set_aside)
        for child in self.children():
            if child.is_hidden and not (with_set_aside and child.is_set_aside):
                continue
            if not fnmatchcase(child.name.lower(), step):
                continue
            child.require_target()
            if step != "**":
                yield from child.glob(pattern[1:], with_set_aside)
            elif child.is_folder():
                child.require_no_loop()
                yield from child.glob(pattern, with_set_aside)

    def is_gzipped(self) -> bool:
        with self.open(unpack=False) as file:
            return file.read(2) == _GZIP_MARK

    @contextmanager
    def open(self, unpack: bool = True) -> Iterator[IO[bytes]]:
        """Open the file's bytes. With `unpack`, those of a gzipped file are decompressed."""
        try:
            with self._naming_failure(), ExitStack() as stack:
                file: Any = stack.enter_context(self._open_member() if self.member else self.path.open("rb"))
                is_gzipped = unpack and file.read(2) == _GZIP_MARK
                file.seek(0)
                if is_gzipped:
                    file = stack.enter_context(gzip.open(file))
                yield file
        except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile):
            raise InputError(f"{self}: the compressed file is cut short or damaged. Copy it again.") from None

    def _open_member(self) -> IO[bytes]:
        with zipfile.ZipFile(self.path) as archive:
            try:
                return archive.open(self.member)
            except (RuntimeError, NotImplementedError):
                raise InputError(
                    f"{self.path}: has a password, or a compression that cannot be read. Unzip it."
                ) from None

    def is_plain(self) -> bool:
        """Tell whether another program can open it by its path."""
        return not self.member and not self.is_gzipped()

    def unpack(self, target: Path) -> Path:
        with self.open() as file, target.open("wb") as out:
            shutil.copyfileobj(file, out, 1 << 20)
        return target


@lru_cache(maxsize=64)
def _zip_entries(path: Path, *_version: int) -> dict[str, list[str]]:
    """Return the members of each folder in a zip. `_version` keeps a changed file out of the cache."""
    try:
        with zipfile.ZipFile(path) as archive:
            files = [name for name in archive.namelist() if not name.endswith("/")]
    except zipfile.BadZipFile:
        raise InputError(f"{path}: is not a zip file, or is cut short. Copy it again.") from None
    entries: dict[str, set[str]] = {"": set()}
    for name in files:
        steps = name.split("/")
        for depth in range(len(steps)):
            folder = "/".join(steps[:depth])
            entries.setdefault(folder, set()).add("/".join(steps[: depth + 1]))
    return {folder: sorted(members) for folder, members in entries.items()}
