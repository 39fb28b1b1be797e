import errno
import os
import tempfile

import pytest

from ddi_lib import InputError
from ddi_lib.tools.launch import launch
from ddi_lib.tools.room import make_room


def test_the_cache_leaves_only_a_home_that_cannot_be_written_to(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    monkeypatch.setenv("HOME", str(tmp_path))
    make_room(tmp_path)
    assert os.environ["XDG_CACHE_HOME"] == ""
    (tmp_path / "file").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "file"))
    make_room(tmp_path)
    assert os.environ["XDG_CACHE_HOME"] == str(tmp_path / ".snakemake/cache")


def test_a_full_disk_is_refused_before_snakemake_starts(tmp_path, monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(InputError, match=rf"{tmp_path.name}: cannot be written to \(No space"):
        launch(None, [], ["--directory", str(tmp_path)])
