"""After each change, only the steps that it reaches run, and the results are those of a clean run."""

import json
import random
import shutil
from collections import Counter

import pytest
import yaml

from ddi_lib.tools.diff import compare
from tests.support import in_process
from tests.support.cohorts import write_config, write_tables
from tests.support.small_study import (
    CONFIG,
    clean_copy,
    damage_a_file,
    edit,
    edit_a_part,
    edit_study,
    edit_the_config,
    edit_the_data,
    hospital,
    replace_with_an_older_file,
    results,
    write_study,
)

pytestmark = pytest.mark.xdist_group("staleness")  # The finished study is then made once.

FROM_TABLES = {"tables": 1, "summary": 1}
FROM_MEANS = FROM_TABLES | {"means": 1, "bootstrap": 1}
FROM_OUTCOMES = FROM_MEANS | {"outcomes": 1, "copy_cohort": 1}
FROM_WEIGHTS = FROM_MEANS | {"weights": 1, "copy_weights": 1, "design_tables": 1}
FROM_MODELS = FROM_WEIGHTS | {"propensity": 1}
FROM_COHORT = FROM_MODELS | FROM_OUTCOMES | {"cohort": 1}
FROM_EXTRACTION = FROM_COHORT | {"extract": 1, "episodes": 1, "exposure": 1}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = write_study(tmp_path_factory.mktemp("finished") / "study")
    in_process.rerun(folder)
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")


def redone(folder):
    return Counter(step.stage for step in in_process.rerun(folder))


def clean_results(folder):
    clean = clean_copy(folder)
    in_process.rerun(clean)
    return results(clean)


def add_an_outcome_with_a_new_concept(folder):
    outcomes = {"later": {"any": "bp", "window": ["0d", "9d"]}}
    concepts = {"bp": {"table": "diagnoses", "codes": ["I10"]}}
    edit(folder, {"concepts": concepts, "studies": {"s": {"outcomes": outcomes}}})


CHANGES = {
    "a file replaced by an older one": (replace_with_an_older_file, FROM_EXTRACTION),
    "a part added": (
        lambda f: write_tables(f / "db/labs/site=2", {"new": hospital(1)["labs"][:50]}),
        FROM_EXTRACTION,
    ),
    "a part edited": (edit_a_part, FROM_EXTRACTION),
    "a part removed": (lambda f: (f / "db/labs/site=1/two.parquet").unlink(), FROM_EXTRACTION),
    "a code list edited": (lambda f: (f / "codes.csv").write_text("code\nN19\n"), FROM_EXTRACTION),
    "a study added": (
        lambda f: edit(f, {"studies": {"t": CONFIG["studies"]["s"] | {"eligibility": {"Low": "x < 1.8"}}}}),
        FROM_COHORT | {"exposure": 1},
    ),
    "a model added": (lambda f: edit_study(f, models={"other": "ckd + sex"}), FROM_MODELS),
    "a model edited": (lambda f: edit_study(f, models={"m": "log(x)"}), FROM_MODELS),
    "balance": (lambda f: edit_study(f, balance=["ckd"]), FROM_WEIGHTS),
    "an outcome added": (add_an_outcome_with_a_new_concept, FROM_OUTCOMES | {"extract": 1}),
    "an outcome added on a covariate's concept": (
        lambda f: edit_study(f, outcomes={"later": {"any": "dx", "window": ["0d", "9d"]}}),
        FROM_OUTCOMES,
    ),
    "more replicates": (
        lambda f: edit_study(f, bootstrap={"replicates": 120, "shards": 2}),
        FROM_TABLES | {"bootstrap": 2},
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_redoes_what_it_reaches(study, name):
    change, steps = CHANGES[name]
    before = results(study)
    change(study)
    assert redone(study) == steps
    assert results(study)["results/summary.csv"] != before["results/summary.csv"]
    assert results(study) == clean_results(study)


def test_after_random_edits_the_results_are_those_of_a_clean_run(study):
    rng = random.Random(0)
    for _ in range(8):
        for change in rng.choices([edit_the_config, edit_the_data, damage_a_file], weights=[2, 1, 4], k=2):
            change(study, rng)
        if rng.random() < 0.3:  # A run to an earlier target must not hide the change from a later one.
            in_process.rerun(study, "cohorts")
        in_process.rerun(study)
        assert results(study) == clean_results(study)
        assert not redone(study)


def test_comments_and_the_order_of_settings_redo_nothing(study):
    def backwards(value):
        return {key: backwards(value[key]) for key in reversed(value)} if isinstance(value, dict) else value

    edit_study(study, balance=["x", "ckd"], missing="indicator", exposure={"gap": "0h"})
    respelled = backwards(yaml.safe_load((study / "config.yaml").read_text()))
    write_config(study, "# A comment\n" + yaml.safe_dump(respelled, sort_keys=False))
    assert not redone(study)


def test_what_is_removed_leaves_no_row(study):
    before = results(study)
    more = {"models": {"other": "sex"}, "bootstrap": {"replicates": 200, "shards": 2}}
    edit_study(study, **more, subgroups={"ckd": "ckd = 1"})
    assert "extract" not in redone(study)
    write_config(study, CONFIG)
    shutil.rmtree(study / "results/s__ckd")  # While it is there, the data package describes it.
    in_process.rerun(study)
    assert {path: content for path, content in results(study).items() if "s__ckd" not in path} == before


def test_a_step_that_is_redone_makes_stale_what_read_its_earlier_files(study):
    (study / "work/s/receipts/cohort.json").unlink()
    assert [step.stage for step in in_process.rerun(study, "cohorts")] == ["cohort"]
    assert redone(study) + Counter(["cohort"]) == FROM_COHORT


@pytest.mark.parametrize(
    "change",
    [
        {"eligibility": {"Listed": "x < (FROM 'limit.csv')"}},
        {"covariates": {"high": {"value": "x > (FROM 'limit.csv') - 1"}}},
        {"outcomes": {"high": {"value": "x > (FROM read_csv('limit.csv')) - 1"}}},
    ],
)
def test_a_file_that_a_studys_sql_reads_is_listed_and_watched(study, change):
    (study / "limit.csv").write_text("most\n1.9\n")
    edit_study(study, **change)
    in_process.rerun(study)
    assert json.loads((study / "results/s/provenance.json").read_text())["inputs"]["limit.csv"]["bytes"] == 9
    (study / "limit.csv").write_text("most\n1.7\n")
    assert "outcomes" in redone(study)
    assert results(study) == clean_results(study)


def test_diff_names_what_changed(study, finished):
    assert not list(compare(finished / "results", study / "results"))
    edit_study(study, eligibility={"Low": "x < 1.8"})
    edit_a_part(study)
    in_process.rerun(study)
    output = "\n".join(compare(finished / "results", study / "results"))
    for line in (
        "input db/labs:",
        "setting study.eligibility.Low: (none) -> x < 1.8",
        "attrition Low:",
        "arm 00:",
        "estimate y melcb additive:",
    ):
        assert line in output
    assert "db/drugs" not in output
