"""Fingerprints of code and data, which change when a cached result may no longer hold."""

import ast
import hashlib
import json
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parents[1]
_SMALL_FILE_BYTES = 4 * 2**20
# These libraries are installed under another name than they are imported by.
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "yaml": "pyyaml"}


def digest(value: Any) -> str:
    """Return a short hash of any value that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def content_fingerprint(path: Path) -> str | None:
    """Return a hash of a file's bytes or of a folder's files, or None if there is no such path."""
    if path.is_dir():
        # Python, Snakemake and editors keep files of their own in a folder.
        own = [child for child in path.iterdir() if not child.name.startswith((".", "__pycache__"))]
        return digest({child.name: content_fingerprint(child) for child in own})
    if not path.exists():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def data_fingerprint(files: Iterable[Path]) -> str:
    """Return a hash of the names, sizes and exact times of a user's files.

    The time is exact so that an older copy shows too. Only a lone small file is also read, since a source
    may take minutes to read.
    """
    stats = [(path, path.stat()) for path in files]
    described: list[Any] = [[path.as_posix(), stat.st_size, stat.st_mtime_ns] for path, stat in stats]
    if len(stats) == 1:
        [(path, stat)] = stats
        if stat.st_size <= _SMALL_FILE_BYTES:
            described.append([content_fingerprint(path)])
    return digest(described)


@cache
def version(library: str) -> str:
    """Return the installed version of the library that is imported by this name."""
    try:
        return metadata.version(_DISTRIBUTIONS.get(library, library))
    except metadata.PackageNotFoundError:
        return "absent"


@cache
def stage_fingerprint(stage: str) -> str:
    """Return a hash of all the code that a step of this stage can run."""
    return digest(code_behind(["ddi_lib.pipeline.runner", f"ddi_lib.pipeline.stages.{stage}"], PACKAGE))


def code_behind(modules: Iterable[str], package: Path) -> dict[str, str | None]:
    """Return a hash or a version for each thing that these modules of the package depend on.

    That is Python, every module and library that they import, directly or not, and the resources beside
    each such module.
    """
    found: dict[str, str | None] = {"python": sys.version}
    pending = list(modules)
    seen = set()
    while pending:
        module = pending.pop()
        if module in seen:
            continue
        seen.add(module)
        parent, _, _ = module.rpartition(".")
        if parent:
            pending.append(parent)  # Importing a module runs its package's __init__.py.
        elif module != package.name and module not in sys.stdlib_module_names:
            found[module] = version(module)
        if file := _file_of(module, package):
            found |= _files_used_by(file, package)
            pending += _imports(file)
    return found


@cache
def _file_of(module: str, package: Path) -> Path | None:
    """Return the file of one of the package's modules, or None for any other name."""
    top, *parts = module.split(".")
    if top != package.name:
        return None
    place = package.joinpath(*parts)
    file = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
    return file if file.is_file() else None


@cache
def _files_used_by(module_file: Path, package: Path) -> dict[str, str | None]:
    """Return the hashes of a module's file and of the resources beside it, by their paths in the package."""
    return _hashes([module_file], package) | _resources_in(module_file.parent, package)


@cache
def _resources_in(folder: Path, package: Path) -> dict[str, str | None]:
    """Return the hashes of all that is neither a module nor a package, such as a folder of SQL."""
    resources = []
    for path in folder.iterdir():
        is_code = path.suffix == ".py" or (path / "__init__.py").exists()
        is_hidden = path.name.startswith((".", "__pycache__"))
        # A wheel carries the workflow and the examples in `bundle`, and no stage reads them.
        if not (is_code or is_hidden or path.name == "bundle"):
            resources.append(path)
    return _hashes(resources, package)


def _hashes(paths: list[Path], package: Path) -> dict[str, str | None]:
    return {path.relative_to(package).as_posix(): content_fingerprint(path) for path in paths}


@cache
def _imports(file: Path) -> list[str]:
    """Return every name that a file may import. In `from a import b`, b may be a module or not."""
    names = []
    for node in _statements(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            # Ruff refuses relative imports, so the module always has its whole name.
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the statements that can run, within functions too."""
    yield node
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.If) and isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING":
        children = list(node.orelse)
    for child in children:
        if not isinstance(child, ast.expr):
            yield from _statements(child)
