"""Make sure that Snakemake can write its own files. Where it cannot, it ends with a traceback."""

import os
import tempfile
from pathlib import Path

from ddi_lib.errors import InputError

_PROBE = bytes(1 << 20)


def make_room(folder: Path) -> None:
    """Refuse a working or temporary folder that takes no file. Move the cache out of a home that does not."""
    own = folder.absolute() / ".snakemake"
    if cause := _failure(own):
        raise InputError(
            f"{own.parent}: cannot be written to ({cause}). Free some space, or run in another folder."
        )
    if cause := _failure(None):
        raise InputError(f"The temporary folder cannot be written to ({cause}). Set TMPDIR to another.")
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111  (never raises)
    if _failure(Path(cache, "snakemake")):
        os.environ["XDG_CACHE_HOME"] = str(own / "cache")


def _failure(folder: Path | None) -> str | None:
    """Return why a file cannot be written in this folder, or with None in the temporary one."""
    try:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(_PROBE)
    except OSError as error:
        return error.strerror or str(error)
    return None
