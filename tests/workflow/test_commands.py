import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from ddi_lib import InputError
from ddi_lib.pipeline.preflight import checked_project
from ddi_lib.pipeline.resources import scaled, size_in_megabytes
from ddi_lib.simulation.claims import screen_claims
from ddi_lib.tools.codes import print_codes
from ddi_lib.tools.starter import write_starter
from tests.support.cohorts import write_config, write_tables
from tests.support.frames import study_frame
from tests.support.workflow import ROOT, ddi, read_table, snakemake
from tests.test_layers import imported_by


def test_from_init_through_codes_and_check_to_a_report(tmp_path):
    tables = screen_claims(6000, 1)
    ddi(tmp_path, "init", "study", "--source", write_tables(tmp_path / "my {claims}", tables))
    folder = tmp_path / "study"
    assert re.search(
        rf"diagnoses +K92.2 +{(tables['diagnoses'].code == 'K92.2').sum()}\b",
        ddi(folder, "codes", "config.yaml", "k922").output,
    )
    text = (folder / "config.yaml").read_text()
    for word, code in {
        "OBJECT_DRUG": "object_1",
        "OBJECT_COMPARATOR": "object_comparator",
        "PRECIPITANT_DRUG": "precipitant_comparator",
    }.items():
        text = text.replace(word, code)
    (folder / "config.yaml").write_text(text)
    drugs = tables["drugs"].groupby("patient_id").code.agg(set)
    both = (drugs == {"object_1", "precipitant_comparator"}).sum()
    assert re.search(
        rf"Arm 11: object_drug \+ precipitant_drug +{both}\b", ddi(folder, "check", "config.yaml").output
    )
    assert not list(folder.glob("work/*/steps/outcomes.*"))
    assert "'adverse_event' matches no usable record" in ddi(folder, "run", "config.yaml").output
    assert (folder / "results/my_study/report.html").exists()


@pytest.mark.parametrize(
    ("source", "kind"), [("gibleed_omop", "omop"), ("mimic_iv_demo", "mimic"), ("ncds/ncds.csv", "table")]
)
def test_init_recognises_a_source_and_keeps_an_existing_config(shared, tmp_path, source, kind):
    write_starter(tmp_path, shared / "data" / source)
    path = tmp_path / "config.yaml"
    path.write_text(
        path.read_text().replace("OBJECT_DRUG =", "white =").replace("PRECIPITANT_DRUG =", "maemp =")
    )
    assert checked_project([path], {}).config.sources["data"].kind == kind
    with pytest.raises(InputError, match="exists already"):
        write_starter(tmp_path, shared / "data" / source)


def test_codes_are_found_by_their_omop_name(shared, tmp_path, capsys):
    config = {
        "work": str(tmp_path),
        "sources": {"cdm": {"kind": "omop", "path": str(shared / "data/gibleed_omop")}},
    }
    print_codes(write_config(tmp_path, config), "CELECOX")
    assert re.search(r"drugs +1118084 +celecoxib +1844", capsys.readouterr().out)


def test_python_may_lie_under_a_path_with_a_space(tmp_path):
    (tmp_path / "my environment").symlink_to(sys.prefix)
    python = tmp_path / "my environment" / Path(sys.executable).relative_to(sys.prefix)
    target = "work/_synthetic/hospital"
    subprocess.run(
        [python, "-m", "ddi_lib", "demo", target],
        cwd=tmp_path,
        env={"PATH": os.defpath, "HOME": tmp_path},
        check=True,
    )
    assert (tmp_path / target / "drugs.parquet").exists()


def test_a_missing_outcome_stops_its_own_study_alone(tmp_path):
    frame = study_frame(300)
    frame.assign(gappy=frame.aki.mask(frame.index < 7)).to_csv(tmp_path / "t.csv", index=False)
    defaults = {
        "source": "t",
        "exposure": {"object": {"exposed": "a"}, "precipitant": {"exposed": "b"}},
        "models": {"m": "age"},
        "variance": "sandwich",
    }
    studies = {"bad": {"outcomes": {"y": {"value": "gappy"}}}, "good": {"outcomes": {"y": {"value": "aki"}}}}
    write_config(
        tmp_path,
        {"sources": {"t": {"kind": "table", "path": "t.csv"}}, "defaults": defaults, "studies": studies},
    )
    run = snakemake(tmp_path, "estimates", check=False)
    assert run.status == 1
    assert re.search("'y' is missing for 7 of 300 entries.*y IS NOT NULL", run.output)
    assert "Traceback" not in run.output
    assert read_table(tmp_path / "results/summary.csv").groupby("study")["status"].first().tolist() == [
        "failed",
        "ok",
    ]
    assert read_table(tmp_path / "results/good/estimates.csv")["status"][0] == "ok"


def test_resources_grow_with_the_input_and_on_retry(tmp_path):
    (tmp_path / "part").write_bytes(bytes(3_000_000))
    resource = scaled(100, per_mb=10, of=lambda _: size_in_megabytes([tmp_path, tmp_path / "absent"]))
    assert [resource(None, attempt) for attempt in (1, 2, 3)] == [130, 260, 520]


def test_the_environments_are_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda_names = {
        "duckdb": "python-duckdb",
        "matplotlib": "matplotlib-base",
        "snakemake": "snakemake-minimal",
    }
    required = [Requirement(line) for line in project["dependencies"]]
    conda = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"]
    assert conda == [
        f"python{project['requires-python']}",
        *(f"{conda_names.get(r.name, r.name)}{r.specifier}" for r in required if r.name != "pymare"),
        "pip",
        {"pip": [str(r) for r in required if r.name == "pymare"]},
    ]
    lines = [
        line for path in (ROOT / "envs").glob("requirements*.txt") for line in path.read_text().splitlines()
    ]
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for requirement in (*required, *map(Requirement, project["optional-dependencies"]["dev"])):
        assert pins[requirement.name.lower()] in requirement.specifier


@pytest.mark.parametrize(("folder", "extras"), [("ddi_lib", ["boosted"]), ("tests", ["dev", "mutants"])])
def test_every_imported_package_is_declared(folder, extras):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = project["dependencies"] + [
        line for extra in extras for line in project["optional-dependencies"][extra]
    ]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    imported = {
        name.partition(".")[0] for path in (ROOT / folder).rglob("*.py") for name in imported_by(path)
    }
    distributions = packages_distributions()
    libraries = imported - sys.stdlib_module_names - {"ddi_lib", "tests"}
    assert {canonicalize_name(distributions.get(name, [name])[0]) for name in libraries} <= declared
