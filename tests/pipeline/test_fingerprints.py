"""Whatever a step depends on reaches its fingerprint, and nothing else does."""

import hashlib
import os
import sys
from importlib import metadata

import pytest

from ddi_lib.pipeline import fingerprints
from ddi_lib.pipeline.fingerprints import (
    PACKAGE,
    code_behind,
    content_fingerprint,
    data_fingerprint,
    digest,
    stage_fingerprint,
    version,
)

STAGES = [path.stem for path in (PACKAGE / "pipeline/stages").glob("[a-z]*.py")]
FILES = {
    "__init__.py": "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    import kit.unused\n",
    "stage.py": """
import json, kit.plain as plain
from kit.inner import (  # A comment (with brackets) hides nothing.
    helper,
)
from typing import TYPE_CHECKING
if TYPE_CHECKING:
    import pandas
else:
    import yaml
if json:
    import scipy.special
class Later:
    def run(self):
        '''import kit.unused'''
        try:
            pass
        except ValueError:
            from kit.late import name
""",
    "plain.py": "import kit.stage\nfrom numpy.linalg import solve",
    "late.py": "name = 1",
    "unused.py": "",
    "inner/__init__.py": "",
    "inner/helper.py": "",
    "inner/table.csv": "a",
    "inner/.helper.py.swp": "",
    "inner/__pycache__/helper.pyc": "",
    "inner/templates/deep/page.html.j2": "b",
    "other/__init__.py": "",
    "other/sql/query.sql": "c",
    "bundle/Snakefile": "",
}


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def behind_stage(folder, **changed):
    return code_behind(["kit.stage"], write_files(folder / "kit", FILES | changed))


def test_every_kind_of_import_is_followed(tmp_path):
    found = behind_stage(tmp_path)
    modules = {"__init__.py", "stage.py", "plain.py", "late.py", "inner/__init__.py", "inner/helper.py"}
    libraries = {"python", "yaml", "scipy", "numpy"}
    assert found.keys() == modules | libraries | {"inner/table.csv", "inner/templates"}
    assert found["python"] == sys.version
    assert found["numpy"] == metadata.version("numpy")
    assert found["yaml"] == metadata.version("pyyaml")


@pytest.mark.parametrize(
    ("name", "matters"),
    [
        ("late.py", True),
        ("inner/table.csv", True),
        ("inner/templates/deep/page.html.j2", True),
        ("inner/templates/new.css", True),
        ("inner/templates/.DS_Store", False),
        ("inner/templates/__pycache__/x.pyc", False),
        ("unused.py", False),
        ("other/sql/query.sql", False),
    ],
)
def test_an_edit_changes_the_fingerprint_if_the_stage_can_reach_it(tmp_path, name, matters):
    edited = behind_stage(tmp_path / "edited", **{name: "edited = 1"})
    assert (edited != behind_stage(tmp_path / "as it was")) == matters


def behind(stage):
    return code_behind([f"ddi_lib.pipeline.stages.{stage}"], PACKAGE)


def test_every_resource_in_the_package_reaches_a_fingerprint():
    hashed = {name: value for stage in STAGES for name, value in behind(stage).items()}
    # No step uses the tools, whose output is never cached. Their resources would reach one that did.
    hashed |= code_behind(["ddi_lib.cli"], PACKAGE)
    resources = [path for path in PACKAGE.rglob("*.*") if path.suffix not in (".py", ".pyc")]
    assert {path.suffix for path in resources} >= {".sql", ".j2", ".css", ".js", ".yaml"}
    for path in resources:
        [holder] = [p for p in (path, *path.parents) if p.is_relative_to(PACKAGE) and name_of(p) in hashed]
        assert hashed[name_of(holder)] == content_fingerprint(holder)


def name_of(path):
    return path.relative_to(PACKAGE).as_posix()


@pytest.mark.parametrize(
    ("stage", "names"),
    [
        ("extract", {"sources/extraction/sql", "sources/values/sql", "sources/layouts/kinds", "duckdb"}),
        ("episodes", {"cohort/sql"}),
        ("exposure", {"cohort/sql"}),
        ("cohort", {"cohort/sql"}),
        ("outcomes", {"cohort/sql"}),
        ("propensity", {"numpy", "formulaic", "sklearn"}),
        ("balance_figures", {"matplotlib"}),
        ("blind_report", {"report/documents/templates"}),
        ("study_report", {"report/documents/templates", "jinja2"}),
        ("index", {"report/documents/templates"}),
    ],
)
def test_a_stage_has_the_resources_and_libraries_that_it_uses(stage, names):
    assert behind(stage).keys() >= names


def test_a_template_redoes_no_estimate():
    assert not any("report/documents/templates" in behind(stage) for stage in ("extract", "means", "tables"))


def test_a_stages_fingerprint_is_its_own_and_changes_with_a_library(monkeypatch):
    uncached = stage_fingerprint.__wrapped__
    assert len(set(map(stage_fingerprint, STAGES))) == len(STAGES)
    assert uncached("means") == stage_fingerprint("means")
    monkeypatch.setattr(fingerprints, "version", lambda name: "99" if name == "numpy" else version(name))
    assert uncached("means") != stage_fingerprint("means")


def test_only_a_library_that_is_not_installed_is_absent():
    assert version("no_such_library") == "absent"
    assert not [name for stage in STAGES for name, value in behind(stage).items() if value == "absent"]


def test_a_digest_is_short_and_ignores_the_order_of_keys():
    assert digest({"b": 1, "a": 2}) == hashlib.sha256(b'{"a": 2, "b": 1}').hexdigest()[:16]


def test_content_is_told_by_bytes_and_names(tmp_path):
    write_files(tmp_path, {"a/x": "1", "same/x": "1", "renamed/y": "1", "edited/x": "2"})
    assert content_fingerprint(tmp_path / "a/x") == hashlib.sha256(b"1").hexdigest()
    assert content_fingerprint(tmp_path / "none") is None
    folders = [content_fingerprint(tmp_path / name) for name in ("a", "same", "renamed", "edited")]
    assert folders[0] == folders[1]
    assert len(set(folders)) == 3


def write_at(path, content, nanoseconds=10**18):
    path.write_bytes(content)
    os.utime(path, ns=(nanoseconds, nanoseconds))
    return path


def test_data_are_told_by_name_size_and_exact_time(tmp_path):
    other = write_at(tmp_path / "other", b"0")
    found = [
        data_fingerprint([other, write_at(tmp_path / name, content, time)])
        for name, content, time in [
            ("a", b"1", 10**18),
            ("b", b"1", 10**18),
            ("a", b"12", 10**18),
            ("a", b"1", 10**18 - 1),
        ]
    ]
    assert len({*found, data_fingerprint([])}) == 5


@pytest.mark.parametrize(
    ("size", "parts", "is_read"),
    [(1, 1, True), (4 * 2**20, 1, True), (4 * 2**20 + 1, 1, False), (1, 2, False)],
)
def test_only_a_lone_small_file_is_also_read(tmp_path, size, parts, is_read):
    found = set()
    for letter in (b"a", b"b"):
        found.add(data_fingerprint([write_at(tmp_path / str(part), letter * size) for part in range(parts)]))
    assert len(found) == (2 if is_read else 1)
