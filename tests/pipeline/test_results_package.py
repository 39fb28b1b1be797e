"""The data package describes what the results folder has, and real results validate against it."""

import json
import shutil
import socket
from contextlib import chdir
from pathlib import Path

import frictionless
import numpy as np
import pytest

from ddi_lib.pipeline import results_package
from ddi_lib.report.disclosure.declared_tables import STUDY_TABLES
from ddi_lib.tools.clean import clean_up
from ddi_lib.tools.pool import pool_folders
from tests.support import in_process, small_study
from tests.support.cohorts import write_config
from tests.support.frames import study_frame

pytestmark = pytest.mark.xdist_group("results_package")

STUDY = {
    "source": "t",
    "outcomes": {
        "aki": {"value": "aki", "follow_up": {"time": "time", "horizon": 6}},
        "rash": {"value": "rash"},
    },
    "models": {"m": "age"},
    "variance": "sandwich",
}
STUDIES = {
    "Four.arms": STUDY
    | {
        "exposure": {"object": {"exposed": "a"}, "precipitant": {"exposed": "b"}},
        "sensitivity": {"overlap": {"population": {"overlap": "m"}}},
    },
    "two": STUDY
    | {"exposure": {"treatment": "drug", "arms": ["old", "new"]}, "labels": {"new": "=new; 'a', \"b\"\né "}},
    "three": STUDY | {"exposure": {"treatment": "dose", "arms": ["0", "1", "2"]}},
}


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("The network was needed."))


def run_with_tables(folder):
    """Run to the estimates and the paper's tables. Figures would only take time."""
    with chdir(folder):
        plan = in_process.plan_of("config.yaml")
        in_process.make(plan, plan.files("summary", "publication"))
        results_package.refresh(plan.results)
    return folder / "results"


def write_table_study(folder, studies, **keys):
    frame = study_frame(900)
    frame.assign(
        drug=np.where(frame.a, "new", "old"),
        dose=frame.a + frame.b,
        rash=1 * (frame.index < 6),
        time=frame.days.clip(0.1),
    ).to_csv(folder / "t.csv", index=False)
    write_config(folder, {"sources": {"t": {"kind": "table", "path": "t.csv"}}, "studies": studies} | keys)
    return folder


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run_with_tables(write_table_study(tmp_path_factory.mktemp("counts"), STUDIES))


def described(folder):
    package = json.loads((folder / "datapackage.json").read_bytes())
    return {resource["path"]: resource for resource in package["resources"]}


def assert_valid(folder):
    """Check that the package has every CSV in the folder, and that they are as it says."""
    assert set(described(folder)) == {path.relative_to(folder).as_posix() for path in folder.rglob("*.csv")}
    with chdir(folder):
        report = frictionless.validate("datapackage.json")
    assert report.flatten(["type", "message"]) == []
    assert len(report.tasks) == len(described(folder))


def test_two_three_and_four_arms_validate_with_small_counts_and_follow_up(results):
    assert "<5" in (results / "two/events.csv").read_text()
    assert_valid(results)


def test_strict_results_validate_with_the_tables_that_only_records_give(tmp_path):
    small_study.write_study(tmp_path)
    small_study.edit(tmp_path, {"masking": "strict"})
    later = {"any": "dx", "window": ["1d", "4d"], "follow_up": {}}
    models = {"m": "x + ckd", "hd": {"hdps": {"tables": "diagnoses", "window": ["-9d", "0d"]}}}
    small_study.edit_study(tmp_path, outcomes={"later": later}, models=models)
    results = run_with_tables(tmp_path)
    assert "~" in (results / "s/codes.csv").read_text()
    assert {"s/hdps.csv", "s/leaving.csv"} < set(described(results))
    assert_valid(results)


def test_pooled_results_have_a_package_of_their_own(results, tmp_path):
    copy = shutil.copytree(results, tmp_path / "results")
    pool_folders(copy / "pooled", [results, copy])
    assert_valid(copy / "pooled")
    assert not results_package.is_stale(str(copy))


def test_a_reader_gets_types_and_tells_a_small_count_from_a_withheld_one(tmp_path):
    (tmp_path / "s").mkdir()
    (tmp_path / "s/attrition.csv").write_text("study,step,excluded,remaining\ns,a,<5,masked\ns,b,~120,7\n")
    (tmp_path / "s/estimates.csv").write_text("study,estimate,replicates,status\ns,0.5,9,ok\ns,,0,masked\n")
    results_package.refresh(str(tmp_path))
    with chdir(tmp_path):
        resources = frictionless.Package("datapackage.json").resources
        attrition, estimates = ([row.to_list() for row in resource.read_rows()] for resource in resources)
        assert attrition == [["s", "a", "<5", None], ["s", "b", "~120", "7"]]
        assert estimates == [["s", 0.5, 9, "ok"], ["s", None, 0, "masked"]]
        Path("s/attrition.csv").write_text("study,step,excluded,remaining\ns,a,3 or so,7\n")
        assert frictionless.validate("datapackage.json").flatten(["type"]) == [["constraint-error"]]


def test_only_our_own_tables_are_described_and_each_has_a_name_of_its_own(tmp_path):
    files = {"a b/codes.csv": b"study,code\n", "a.b/codes.csv": b"study,code\n", "a.b/mine.csv": b"study\n"}
    files |= {"c/codes.csv": b"study,mine\n", "c/arms.csv": b"\xff\xfe", "c/events.csv": b""}
    for path, content in files.items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_bytes(content)
    results_package.refresh(str(tmp_path))
    names = {path: resource["name"] for path, resource in described(tmp_path).items()}
    assert names == {"a b/codes.csv": "a.b.codes", "a.b/codes.csv": "a.b.codes_"}

    shutil.rmtree(tmp_path / "a b")
    shutil.rmtree(tmp_path / "a.b")
    assert results_package.is_stale(str(tmp_path))
    results_package.refresh(str(tmp_path))
    assert not (tmp_path / "datapackage.json").exists()


def test_it_follows_a_failure_and_a_cleaning(results, tmp_path):
    folder = write_table_study(
        tmp_path, {"two": STUDIES["two"] | {"outcomes": {"y": {"value": "site::INT"}}}}
    )
    shutil.copytree(results / "three", folder / "results/three")
    in_process.rerun(folder)
    paths = set(described(folder / "results"))
    assert {"summary.csv", "two/arms.csv", "three/estimates.csv"} < paths
    assert "two/estimates.csv" not in paths
    assert frictionless.Package(folder / "results/datapackage.json").resources[0].validate().valid

    with chdir(folder):
        clean_up(Path("config.yaml"), delete=True)
    blind = {f"two/{table.file}" for table in STUDY_TABLES.values() if table.is_blind and not table.only_with}
    assert set(described(folder / "results")) == {"summary.csv", *blind}
