"""Fingerprints of code and data, which change when a cached result may no longer hold."""

import hashlib
import json
import re
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_RESOURCE = re.compile(r'"([\w/]+\.(?:sql|j2|css|js|yaml|csv))"')
_FOLDER = re.compile(r'"(\w[\w/]*)/"')  # a name that ends in a slash stands for all the files in it
_SMALL_FILE = 4 << 20
LIBRARIES = (
    "duckdb",
    "formulaic",
    "jinja2",
    "matplotlib",
    "numpy",
    "openpyxl",
    "pandas",
    "pyarrow",
    "pyreadstat",
    "scipy",
    "statsmodels",
)
# By module. These change a job's code, but are not in every study's provenance.
_OTHER_LIBRARIES = {"deltalake": "deltalake", "fontTools": "fonttools", "sklearn": "scikit-learn"}


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


@cache
def version(library: str) -> str:
    try:
        return metadata.version(_OTHER_LIBRARIES.get(library, library))
    except metadata.PackageNotFoundError:
        return "absent"


@cache
def _read(path: Path) -> tuple[str, set[Path], set[str]]:
    """A file's digest, the package's files that it imports or names, and the libraries that it imports."""
    text, files, libraries = path.read_text(encoding="utf-8"), set(), set()
    for origin, names, module in _IMPORT.findall(text) if path.suffix == ".py" else ():
        top, *parts = (origin or module).split(".")
        if top == "ddi_lib":
            folder = _PACKAGE.joinpath(*parts)
            files |= {
                folder.with_suffix(".py"),
                *(folder / f"{name}.py" for name in re.findall(r"\w+", names)),
            }
        libraries.add(top)
    for name in _RESOURCE.findall(text):
        files |= {path.parent / folder / name for folder in ("", "sql", "templates")}
    for name in _FOLDER.findall(text) if path.suffix == ".py" else ():
        files |= {file for file in (path.parent / name).rglob("*") if "__pycache__" not in file.parts}
    return (
        digest(text),
        {file for file in files if file.is_file()},
        libraries & {*LIBRARIES, *_OTHER_LIBRARIES},
    )


@cache
def code_fingerprint(stage: str) -> str:
    """Over the stage's module, all that it imports, and their SQL and templates."""
    seen: dict[str, str] = {}
    pending = [_PACKAGE / "pipeline" / "stages" / f"{stage}.py"]
    while pending:
        path = pending.pop()
        if (name := path.relative_to(_PACKAGE).as_posix()) not in seen:
            seen[name], files, libraries = _read(path)
            seen |= {library: version(library) for library in libraries}
            pending += files
    return digest(seen)


def data_fingerprint(files: Iterable[Path]) -> str:
    """Names, sizes and exact times, so that an older copy shows too; and the content of a lone small file."""
    stats = [(path, path.stat()) for path in files]
    described = [[path.as_posix(), stat.st_size, stat.st_mtime_ns] for path, stat in stats]
    if len(stats) == 1 and stats[0][1].st_size <= _SMALL_FILE:
        described.append([hashlib.sha256(stats[0][0].read_bytes()).hexdigest()])
    return digest(described)
