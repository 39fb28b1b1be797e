"""The memory and the time that a job asks for."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

_BYTES_PER_MB = 1e6


def scaled(
    base: float, per_mb: float = 0, of: Callable[[Any], float] | None = None, most: float = math.inf
) -> Callable[..., int]:
    """Return a resource that doubles on each retry, and grows with the megabytes that `of` gives a job."""

    def resource(wildcards: Any, attempt: int) -> int:
        megabytes = of(wildcards) if of else 0
        return int(min(base + per_mb * megabytes, most) * 2 ** (attempt - 1))

    return resource


def size_in_megabytes(paths: Iterable[str | Path]) -> float:
    """Return the size of these files and folders, of those that exist."""
    files = [file for path in map(Path, paths) for file in (path, *path.rglob("*"))]
    return sum(file.stat().st_size for file in files if file.is_file()) / _BYTES_PER_MB
