"""Remove files, give one a second name, and keep a step's temporary ones under the work folder."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def remove(path: Path) -> None:
    """Remove a file or a folder, if it exists."""
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def link_or_copy(source: Path, destination: Path) -> None:
    """Give a file a second name, which takes no room where the file system has hard links."""
    try:
        destination.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, destination)


@contextmanager
def scratch_beside(log: Path) -> Iterator[Path]:
    """Yield an empty folder. It is the process's temporary one too, so no library puts data elsewhere."""
    scratch = log.with_suffix(".scratch")
    remove(scratch)
    scratch.mkdir(parents=True)
    usual = tempfile.tempdir
    tempfile.tempdir = str(scratch.resolve())
    try:
        yield scratch
    finally:
        tempfile.tempdir = usual
        remove(scratch)
