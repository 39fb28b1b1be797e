import json
import shutil

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.meta_analysis import combine_effects

from ddi_lib import InputError
from ddi_lib.estimation.effects.pooling import pool
from ddi_lib.tools.pool import pool_folders
from tests.support import in_process
from tests.support.cohorts import write_config
from tests.support.frames import study_frame
from tests.support.workflow import read_table

STUDY = {
    "source": "t",
    "exposure": {"object": {"exposed": "a"}, "precipitant": {"exposed": "b"}},
    "outcomes": {"y": {"value": "aki"}},
    "models": {"m": "age"},
    "contrasts": {"mine": {"coefficients": {"11": 1, "00": -1}, "scale": "ratio"}},
    "variance": "sandwich",
}


def run_site(folder, frame, **change):
    folder.mkdir()
    frame.to_csv(folder / "t.csv", index=False)
    write_config(
        folder, {"sources": {"t": {"kind": "table", "path": "t.csv"}}, "studies": {"s": STUDY | change}}
    )
    return in_process.run(folder)


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    frame = study_frame(6000)
    return [run_site(folder / f"site {n}", frame[n::3]) for n in range(3)]


def test_the_bcg_trials_give_the_published_figures(shared, tmp_path):
    folders = []
    for trial in pd.read_csv(shared / "data/bcg/bcg.csv").itertuples():
        treated = trial.tpos + trial.tneg
        control = trial.cpos + trial.cneg
        se = np.sqrt(1 / trial.tpos - 1 / treated + 1 / trial.cpos - 1 / control)
        ratio = trial.tpos / treated / (trial.cpos / control)
        row = {
            "study": "s",
            "outcome": "tb",
            "method": "el",
            "model": "",
            "measure": "ratio_1_vs_0",
            "status": "ok",
        }
        limits = {"ci_low": ratio * np.exp(-1.96 * se), "ci_high": ratio * np.exp(1.96 * se)}
        folders.append(tmp_path / str(trial.trial))
        folders[-1].mkdir()
        pd.DataFrame([row | limits | {"estimate": ratio, "se": se}]).to_csv(
            folders[-1] / "summary.csv", index=False
        )
    assert "Settings cannot be compared" in pool_folders(tmp_path / "out", folders)
    random = read_table(tmp_path / "out/pooled.csv").set_index("pooling").loc["random"]
    found = [np.log(random.estimate), random.se, random.tau2, random.i2 / 100, random.sites]
    np.testing.assert_allclose(found, [-0.7145, 0.1798, 0.3132, 0.9222, 13], atol=1e-4, rtol=0)


def test_the_unit_does_not_matter_and_sites_that_agree_have_no_heterogeneity():
    estimates = np.array([[1.0, 2.0], [4.0, 2.1], [9.0, 1.9]])
    errors = np.array([[1.0, 1], [2, 1], [1.5, 2]])
    usual = pool(estimates, errors)["random"]
    tiny = pool(estimates * 1e-7, errors * 1e-7)["random"]
    np.testing.assert_allclose(tiny.estimate, usual.estimate * 1e-7, rtol=1e-6)
    np.testing.assert_allclose(usual.i2[1], 0, atol=1e-4)
    assert usual.i2[0] > 80


def test_like_sites_pool_with_no_warning(sites, tmp_path):
    assert pool_folders(tmp_path, sites) == f"Pooled 3 sites: {tmp_path / 'pooled.html'}"
    pooled = (
        read_table(tmp_path / "pooled.csv")
        .query("method == 'el' and pooling == 'fixed'")
        .set_index("measure")
    )
    given = pd.concat(read_table(site / "summary.csv") for site in sites).query("method == 'el'")
    for measure, link in (("additive", np.asarray), ("multiplicative", np.log), ("mine", np.log)):
        own = given[given["measure"] == measure]
        expected = combine_effects(link(own["estimate"].to_numpy()), own["se"].to_numpy() ** 2)
        found = link(pooled["estimate"][measure]), pooled["se"][measure]
        np.testing.assert_allclose(found, [expected.mean_effect_fe, expected.sd_eff_w_fe])
    page = (tmp_path / "pooled.html").read_text(encoding="utf-8")
    assert "site 0, site 1, site 2" in page
    assert "Difference of differences, percentage points" in page


def test_what_sets_a_site_apart_is_said(sites, tmp_path):
    frame = study_frame(2000)
    others = [
        run_site(tmp_path / "<empty>", frame[(frame.a == 0) | (frame.b == 0)]),
        run_site(tmp_path / "rare", frame.assign(aki=frame.aki * (frame.index % 12 == 0)), models={"m": "1"}),
        shutil.copytree(sites[0], tmp_path / "copy/results"),
    ]
    said = pool_folders(tmp_path / "out", [*sites, *others])
    for words in (
        "no estimate from <empty>",
        "differ in: models.m.formula",
        "are few at",
        "site 0 and copy read the same",
    ):
        assert words in said
    listed = read_table(tmp_path / "out/sites.csv").query("method == 'el' and measure == 'additive'")
    assert listed.set_index("site")["left_out"]["<empty>"] == "empty arm"
    assert "<empty>" not in (tmp_path / "out/pooled.html").read_text(encoding="utf-8")


def edit_summary(site, change):
    path = site / "summary.csv"
    change(pd.read_csv(path, dtype=str, keep_default_na=False)).to_csv(path, index=False)


def cautions_of(out):
    table = read_table(out / "diagnostics.csv")
    assert list(table.columns) == ["study", "level", "message", "check"]
    return dict(zip(table["check"], table["level"], strict=True))


def test_an_earlier_release_is_pooled_with_a_warning_of_what_it_doubted(sites, tmp_path):
    doubted = shutil.copytree(sites[0], tmp_path / "doubted/results")
    edit_summary(doubted, lambda rows: rows.drop(columns="trusted", errors="ignore"))
    (doubted / "s/diagnostics.csv").write_text(
        "study,check,level,method,model,outcome\ns,influential_replicates,warning,el,,y\ns,separation,warning,,m,\n"
    )
    said = pool_folders(tmp_path / "out", [doubted, *sites[1:]])
    assert "A check at doubted found standard errors of 'y' unsound" in said
    assert cautions_of(tmp_path / "out") == {"unsound_at_site": "warning", "separation_at_site": "warning"}
    assert set(read_table(tmp_path / "out/pooled.csv").query("measure == 'additive'")["sites"]) == {3}


@pytest.mark.parametrize(("method", "level"), [("el", "warning"), ("iptw", "note")])
def test_what_a_site_does_not_trust_is_left_out(sites, tmp_path, method, level):
    doubted = shutil.copytree(sites[0], tmp_path / "doubted/results")
    edit_summary(doubted, lambda rows: rows.assign(trusted=rows["method"] != method))
    pool_folders(tmp_path / "out", [doubted, *sites[1:]])
    assert cautions_of(tmp_path / "out") == {"untrusted_at_site": level}
    pooled = read_table(tmp_path / "out/pooled.csv").query("measure == 'additive'")
    assert list(pooled["sites"]) == list(np.where(pooled["method"] == method, 2, 3))
    listed = read_table(tmp_path / "out/sites.csv").query("measure == 'additive'").dropna(subset="left_out")
    assert listed[["site", "method", "left_out"]].to_numpy().tolist() == [["doubted", method, "not trusted"]]


def test_other_codes_are_a_note_and_what_a_site_accepts_is_no_difference(sites, tmp_path):
    other = shutil.copytree(sites[0], tmp_path / "other/results")
    record = json.loads((other / "s/provenance.json").read_text())
    record["config"]["study"]["accept"] = {"separation": "It is by design."}
    record["config"]["concepts"] = {"bleed": {"codes": ["K92"]}}
    (other / "s/provenance.json").write_text(json.dumps(record))
    pool_folders(tmp_path / "out", [other, *sites[1:]])
    assert cautions_of(tmp_path / "out") == {"concepts_differ": "note"}


def test_a_lone_summary_under_another_name_is_matched_with_nothing(sites, tmp_path):
    (tmp_path / "lone").mkdir()
    shutil.copy(sites[0] / "summary.csv", tmp_path / "lone")
    edit_summary(tmp_path / "lone", lambda rows: rows.assign(study="other"))
    assert "s: It was not run at lone." in pool_folders(tmp_path / "out", [tmp_path / "lone", sites[1]])
    assert cautions_of(tmp_path / "out") == {"not_run_at_site": "warning", "no_provenance": "warning"}


def test_released_results_pool(shared, tmp_path):
    released = shared / "released/b642250"
    pool_folders(tmp_path / "out", [released, shutil.copytree(released, tmp_path / "again")])
    keys = ["study", "outcome", "method", "model", "measure"]
    both = read_table(tmp_path / "out/pooled.csv").merge(read_table(released / "summary.csv"), on=keys)
    assert both["study"].nunique() == 5
    np.testing.assert_allclose(both["estimate_x"], both["estimate_y"])
    np.testing.assert_allclose(both["se_x"], both["se_y"] / np.sqrt(2), rtol=1e-6)


def test_mistakes_are_refused(sites, tmp_path):
    newer = shutil.copytree(sites[0], tmp_path / "newer")
    (newer / "s/provenance.json").write_text(json.dumps({"study": "s", "format_version": 99}))
    for out, folders, message in (
        (sites[0], sites[1:], "is a results folder"),
        (tmp_path / "out", [sites[0], sites[0]], "each once"),
        (tmp_path / "out", [sites[0], tmp_path], "has no summary.csv"),
        (tmp_path / "out", [sites[0], newer], "newer format"),
    ):
        with pytest.raises(InputError, match=message):
            pool_folders(out, folders)
