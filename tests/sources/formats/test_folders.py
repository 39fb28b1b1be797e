"""A table's files: globs, lists, archives, and folders as their writers meant them."""

import gzip
import io
import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from ddi_lib import InputError
from tests.support.sources import PEOPLE, read, read_table, write_files

ALL = {"x": {"table": "diagnoses", "pattern": "."}}


def rows(patient):
    return pd.DataFrame({"patient_id": [patient], "code": "K92", "time": "2020-06-10"})


def csv(patient):
    return rows(patient).to_csv(index=False)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def patients(folder, files, path=None):
    found = read_table(folder, "diagnoses", files, tables={"diagnoses": {"path": path}})
    return found.column("diagnoses", "patient_id")


@pytest.mark.parametrize(
    ("files", "path"),
    [
        ({"dx_1.txt": csv(1), "DX_2.txt": csv(2), "rx_1.txt": csv(3)}, "dx_*.txt"),
        ({"in.csv": csv(1), "out/a.parquet": rows(2), "other.csv": csv(3)}, ["in.csv", "out", "in*"]),
        ({"2019/dx.csv": csv(1), "2020/q1/dx.csv": csv(2)}, "**/dx.csv"),
        ({"diagnoses.csv.zip": zipped({"a.csv": csv(1), "b.csv": csv(2), "__MACOSX/._a.csv": "x"})}, None),
        (
            {"all.zip": zipped({"t/dx.csv": csv(1) + "2,K92,2020-06-10", "t/rx.csv": csv(3)})},
            "all.zip/t/dx.csv",
        ),
        ({"diagnoses/a.parquet.gz": gzip.compress(rows(1).to_parquet()), "diagnoses/b.csv": csv(2)}, None),
    ],
)
def test_the_files_of_a_table(tmp_path, files, path):
    assert patients(tmp_path, files, path) == [1, 2]


@pytest.mark.parametrize(
    ("files", "path", "message"),
    [
        ({"dx_1.csv": csv(1), "dx_1.zip": zipped({"a.csv": csv(1)})}, "dx_*", "finds both"),
        ({"dx.csv": csv(1)}, ["dx.csv", "dy_*.csv"], r"tables\.diagnoses.*dy_\*\.csv: does not exist"),
        (
            {"dx_1.csv": csv(1), "dx_2.csv": csv(2).replace("time", "day")},
            "dx_*",
            r"dx_2\.csv: has no column 'time'",
        ),
        ({"diagnoses.zip": zipped({"a.csv": csv(1)})[:-30]}, None, "cut short"),
        ({"diagnoses/a.parquet": rows(1), "diagnoses/.hoodie/x": ""}, None, "Hudi"),
    ],
)
def test_files_that_are_refused(tmp_path, files, path, message):
    with pytest.raises(InputError, match=message):
        patients(tmp_path, files, path)


def test_a_whole_source_in_a_zip_or_in_the_working_folder(tmp_path, monkeypatch):
    files = PEOPLE | {"diagnoses.parquet": rows(2).to_parquet()}
    archive = zipped({f"db-1.0/{name}": content for name, content in files.items()})
    monkeypatch.chdir(write_files(tmp_path, files | {"db.zip": archive}))
    assert [read(path, ALL).column("diagnoses", "patient_id") for path in ("db.zip", ".")] == [[2], [2]]


def test_a_folder_above_the_table_is_no_partition(tmp_path):
    files = {f"diagnoses/code={code}/p.parquet": rows(1).drop(columns="code") for code in ("K92", "I%2F63")}
    found = read_table(tmp_path / "time=2021-06-01", "diagnoses", files)
    assert (found.codes("x"), set(found.column("diagnoses", "time"))) == (["I/63", "K92"], {"2020-06-10"})


def test_a_delta_table_is_its_current_parts(tmp_path):
    def log(number, *actions):
        return {f"diagnoses/_delta_log/{number:020}.json": "\n".join(map(json.dumps, actions))}

    files = {f"diagnoses/part {n}.parquet": rows(n) for n in (1, 2, 3)}
    files |= log(1, {"add": {"path": "part%202.parquet"}}, {"remove": {"path": "part%201.parquet"}})
    with pytest.raises(InputError, match="Delta table whose log"):
        patients(tmp_path, files)
    assert patients(tmp_path, log(0, {"add": {"path": "part%201.parquet"}})) == [2]
    with pytest.raises(InputError, match="part of a Delta table"):
        patients(tmp_path, {}, "diagnoses/*.parquet")
    with pytest.raises(InputError, match="deletion vectors"):
        patients(
            tmp_path, log(2, {"add": {"path": "part%202.parquet", "deletionVector": {"cardinality": 1}}})
        )


def test_unlike_tables_are_never_stacked(tmp_path):
    write_files(tmp_path, {"a.csv": "id,age,y\n1,50,0", "b.csv": "id,age,y,site\n2,60,1,x"})
    assert "files lack 'site'" in read(tmp_path, kind="table").said("warning")
    with pytest.raises(InputError, match="not parts of one table"):
        read(write_files(tmp_path, {"c.csv": "id,drug\n1,a"}), kind="table")


@pytest.mark.parametrize("path", ["dx", "dx/*/a.csv", "dx/**/a.csv", "dx/q2/*.csv", ["dx/q1", "dx/q2/a.csv"]])
@pytest.mark.parametrize("target", ["../../archive", "q2"])
def test_a_dead_link_is_named(tmp_path, path, target):
    write_files(tmp_path, {"dx/q1/a.csv": csv(1)})
    (tmp_path / "dx/q2").symlink_to(target)
    with pytest.raises(InputError, match=r"dx/q2: is a link to .* leads nowhere"):
        patients(tmp_path, {}, path)


def test_a_dead_link_is_no_absent_table(tmp_path):
    write_files(tmp_path, PEOPLE)
    (tmp_path / "deaths.csv").symlink_to("gone.csv")
    with pytest.raises(InputError, match=r"deaths\.csv: is a link"):
        read(tmp_path, tables={"deaths": {"path": "deaths"}})


@pytest.mark.parametrize("path", ["dx", "dx/**/a.csv"])
def test_links_never_make_a_file_count_twice(tmp_path, path):
    write_files(tmp_path, {"dx/q1/a.csv": csv(1), "archive/a.csv": csv(2)})
    (tmp_path / "dx/latest").symlink_to("q1")
    (tmp_path / "dx/q2").symlink_to("../archive")
    (tmp_path / "unrelated").symlink_to("gone")
    assert patients(tmp_path, {}, path) == [1, 2]
    (tmp_path / "archive/back").symlink_to("../dx")
    with pytest.raises(InputError, match="back: is a link to a folder that holds it"):
        patients(tmp_path, {}, path)


@pytest.mark.parametrize(("method", "name"), [("iterdir", "q2"), ("open", "b.csv")])
def test_what_may_not_be_read_is_named(tmp_path, monkeypatch, method, name):
    write_files(tmp_path, {"dx/q1/a.csv": csv(1), "dx/q2/b.csv": csv(2)})
    usual = getattr(Path, method)

    def denied(path, *arguments, **keys):  # A file's mode does not stop root, who may run the tests.
        if path.name == name:
            raise PermissionError
        return usual(path, *arguments, **keys)

    monkeypatch.setattr(Path, method, denied)
    with pytest.raises(InputError, match=f"{name}: you have no permission"):
        patients(tmp_path, {}, "dx/*/*.csv")


def test_a_part_of_an_unknown_ending_is_named(tmp_path):
    with pytest.raises(InputError, match=r"b\.dat: is in no known format"):
        patients(tmp_path, {"diagnoses/a.csv": csv(1), "diagnoses/b.dat": csv(2)})


@pytest.mark.parametrize(
    ("other", "path", "found", "is_named"),
    [
        ("_b.csv", "dx", [1], True),
        ("_b.csv", "dx/*.csv", [1], True),
        ("b.csv.gz", "dx/*.csv", [1], True),
        ("_b.csv", ["dx", "dx/_b.csv"], [1, 2], False),
        ("a.csv.gz", "dx/*.csv", [1], False),
        ("_SUCCESS", "dx", [1], False),
    ],
)
def test_a_data_file_that_is_passed_over_is_named(tmp_path, other, path, found, is_named):
    files = {"dx/a.csv": csv(1), f"dx/{other}": csv(2)}
    result = read_table(tmp_path, "diagnoses", files, tables={"diagnoses": {"path": path}})
    assert result.column("diagnoses", "patient_id") == found
    assert (other in result.said("warning")) == is_named
