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
        return [Place(path) for path in sorted(self.path.iterdir())] if self.path.is_dir() else []

    def inside(self, relative: str) -> "Place | None":
        """Return what is at exactly this path, which may lead through a zip, or None."""
        if Path(relative).is_absolute() or not self.is_zipped:
            whole = self.path / relative
            if whole.exists():
                return Place(whole)
            archive = next((Place(folder) for folder in whole.parents if Place(folder).is_zipped), None)
            return archive.inside(whole.relative_to(archive.path).as_posix()) if archive else None
        member = PurePosixPath(self.member, relative)
        if str(member) in self._entries().get("/".join(member.parent.parts), ()):
            return Place(self.path, str(member))
        return None if member.parts else self

    def glob(self, pattern: tuple[str, ...]) -> Iterator["Place"]:
        """Yield what matches a pattern's steps, ignoring case. `**` stands for any number of folders."""
        if not pattern:
            yield self
            return
        step = pattern[0].lower()
        if step == "**":
            yield from self.glob(pattern[1:])
        for child in self.children():
            if child.is_hidden:
                continue
            if step == "**":
                if child.is_folder():
                    yield from child.glob(pattern)
            elif fnmatchcase(child.name.lower(), step):
                yield from child.glob(pattern[1:])

    def is_gzipped(self) -> bool:
        with self.open(unpack=False) as file:
            return file.read(2) == _GZIP_MARK

    @contextmanager
    def open(self, unpack: bool = True) -> Iterator[IO[bytes]]:
        """Open the file's bytes. With `unpack`, those of a gzipped file are decompressed."""
        try:
            with ExitStack() as stack:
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
