"""The memory and the time that a job asks for."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

_BYTES_PER_MB = 1e6


def scaled(
    base: float, per_mb: float = 0, most: float = 1e9, megabytes: Callable[[Any], float] | None = None
) -> Callable[..., int]:
    """A resource that grows with the job's input, and doubles on each retry."""

    def resource(wildcards: Any, input: Any, attempt: int) -> int:
        size = megabytes(wildcards) if megabytes else _size_mb(input) if per_mb else 0
        return int(min(base + per_mb * size, most) * 2 ** (attempt - 1))

    return resource


def _size_mb(paths: Any) -> float:
    files = [file for path in map(Path, paths) for file in (path.iterdir() if path.is_dir() else [path])]
    return sum(file.stat().st_size for file in files if file.is_file()) / _BYTES_PER_MB
