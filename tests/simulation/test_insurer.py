import json
import re

import numpy as np
import pandas as pd
import pytest
import yaml

from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.simulation.insurer import insurer_claims, true_contrasts
from tests.support.cohorts import write_config
from tests.support.in_process import rerun, run
from tests.support.workflow import ROOT

EXAMPLES = ("apixaban_diltiazem", "clopidogrel_ppi", "clopidogrel_ssri", "warfarin_antibiotic")


def example(name):
    return yaml.load((ROOT / f"config/examples/{name}.yaml").read_text(encoding="utf-8"), yaml.BaseLoader)


def truths_in(folder):
    return json.loads((folder / "work/_synthetic/claims/truth.json").read_text())


def errors_of(folder, study):
    """Return each contrast's distance from its truth in standard errors, by method."""
    rows = pd.read_csv(folder / "results" / study / "estimates.csv").query("outcome != 'cataract'")
    rows = rows.assign(truth=rows["measure"].map(truths_in(folder)[study])).dropna(subset="truth")
    values = rows[["estimate", "truth", "ci_low", "ci_high"]].copy()
    is_ratio = rows["measure"].str.startswith("ratio")
    values[is_ratio] = np.log(values[is_ratio])
    errors = (values["estimate"] - values["truth"]) / (values["ci_high"] - values["ci_low"]) * 3.92
    assert set(rows["method"]) >= {"crude", "iptw", "el", "melcb"}
    return errors.set_axis(rows["method"])


def warnings_of(folder, study):
    rows = pd.read_csv(folder / "results" / study / "data_quality.csv")
    return set(rows.loc[rows["action"] == "warning", "check"])


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_recovers_its_true_effects_with_no_warning_about_its_data(tmp_path, name):
    config = example(name)
    config["sources"]["claims"]["patients"] = 80_000
    config["studies"][name].pop("sensitivity", None)
    write_config(tmp_path, config)
    run(tmp_path)
    studies = [study for study in truths_in(tmp_path) if study.startswith(name)]
    assert name in studies
    for study in studies:
        errors = errors_of(tmp_path, study)
        assert (errors.drop("crude").abs() < 3).all()
        assert study != name or errors["crude"].max() > 2
        assert not warnings_of(tmp_path, study)


@pytest.mark.parametrize("name", EXAMPLES)
def test_on_untidy_claims_an_example_warns_and_with_the_keys_recovers_its_true_effects(tmp_path, name):
    config = example(name)
    config["sources"]["claims"] |= {"patients": 30_000, "untidy": True}
    study = config["studies"][name]
    for key in ("sensitivity", "subgroups", "modifiers"):
        study.pop(key, None)
    settled = {"visit_without_end", "impossible_age"}
    write_config(tmp_path, config)
    rerun(tmp_path, "cohorts")
    findings = Lineage.load(tmp_path / "work" / name / "steps/entries.json").findings
    assert settled <= {finding.id for finding in findings if finding.level == "warning"}

    config["concepts"]["admission"]["open_ended"] = "7d"
    study.setdefault("eligibility", {})["A possible age"] = "age <= 120"
    write_config(tmp_path, config)
    rerun(tmp_path)
    assert (errors_of(tmp_path, name).drop("crude").abs() < 3).all()
    assert not settled & warnings_of(tmp_path, name)


def test_the_tutorial_builds_the_first_example():
    page = (ROOT / "docs/claims_tutorial.md").read_text(encoding="utf-8")
    config = yaml.load("".join(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)), yaml.BaseLoader)
    assert config | {"sources": None} == example(EXAMPLES[0]) | {"sources": None}


@pytest.mark.parametrize("untidy", [False, True])
@pytest.mark.parametrize("size", [1, 50])
def test_a_seed_gives_the_same_claims_at_any_size(size, untidy):
    first, again, other = (next(insurer_claims(size, seed, untidy))[0] for seed in (3, 3, 4))
    assert first == again != other


def test_pieces_have_members_of_their_own_and_one_truth(monkeypatch):
    monkeypatch.setattr("ddi_lib.simulation.insurer.PIECE", 400)
    tables, studies = zip(*insurer_claims(1001, 1), strict=True)
    assert [member for piece in tables for member in piece["patients"]["patient_id"].to_pylist()] == [
        *range(1001)
    ]
    assert tables[0]["patients"]["birth_date"] != tables[1]["patients"]["birth_date"]
    for piece in tables:
        assert set(piece["drugs"]["patient_id"].to_pylist()) <= set(
            piece["patients"]["patient_id"].to_pylist()
        )
    assert true_contrasts(studies)["clopidogrel_ssri"]["ratio_1_vs_0"] == pytest.approx(1.5, abs=0.02)
