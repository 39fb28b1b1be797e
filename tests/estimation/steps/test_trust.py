"""An interval is trusted unless a check has found that it cannot support a claim."""

import warnings

import numpy as np
import pandas as pd
import pytest
import yaml

import ddi_lib
from ddi_lib.checks.declared.estimates import IrregularSandwich
from ddi_lib.checks.declared.models import Boosted, Outlier, Separation
from ddi_lib.checks.declared.outcomes import DependentCensoring, NobodyStays
from ddi_lib.estimation.models.separation import could_matter
from ddi_lib.estimation.steps.trust import doubts
from tests.support import in_process
from tests.support.frames import analyse, cell, counted_frame, messages, study_frame, warned

METHODS = [("crude", ""), ("iptw", "m"), ("iptw", "other"), ("el", ""), ("el_om", "")]


def sandwiched(frame, model="age + ckd + bmi + site", **settings):
    return analyse(frame, **{"models": {"m": model}, "balance": [], "variance": "sandwich"} | settings)


def found(result, cause, *columns):
    rows = result.diagnostics.query("cause == @cause")
    return [tuple(row) for row in rows[list(columns)].to_numpy()]


def with_gap(entries=300):
    """Return a study in which these first entries take a diuretic, unless they are on both drugs."""
    frame = study_frame()
    return frame.assign(diuretic=1 * ((frame.index < entries) & (frame.a * frame.b == 0)))


def two_arms(size, shift):
    """Return two arms in which `x` has the same values, but for a shift in standard deviations."""
    x = np.tile(np.linspace(-1, 1, size) / np.linspace(-1, 1, size).std(), 2)
    arm = np.repeat([0, 1], size)
    return pd.DataFrame({"arm": arm, "x": x + shift * arm, "aki": 1 * (np.arange(2 * size) % 3 == 0)})


def unweighted(frame, **settings):
    return sandwiched(frame, **{"model": "1", "treatment": "arm", "covariates": ["x"]} | settings)


@pytest.mark.parametrize(
    ("finding", "expected"),
    [
        (Separation(model="m", arm="11", covariates=()), "11111"),
        (Separation(model="m", arm="11", covariates=(), accepted="Known."), "11111"),
        (Separation(model="m", arm="11", covariates=(), is_minor=True), "00000"),
        (Separation(model="m", arm="01", covariates=()), "00000"),
        (NobodyStays(outcome="y", arm="10"), "11111"),
        (NobodyStays(outcome="z", arm="10"), "00000"),
        (Boosted(model="m"), "01011"),
        (Outlier(model="m", outcome="y", column="x"), "00001"),
        (IrregularSandwich(method="iptw", model="m", outcome="y"), "01000"),
        (IrregularSandwich(method="el", outcome="y"), "00010"),
        (IrregularSandwich(), "11111"),
        (DependentCensoring(outcome="y", covariates=()), "00000"),
    ],
)
def test_a_finding_bears_on_its_own_outcome_arm_and_methods(finding, expected):
    assert "".join(str(len(doubts([finding], "y", *key, ["10", "11"]))) for key in METHODS) == expected


def test_a_sound_study_is_trusted_wherever_it_has_an_interval():
    rows = sandwiched(study_frame()).estimates
    assert rows["trusted"].dtype == bool
    assert rows["trusted"].equals(rows["status"] == "ok")
    assert not analyse(study_frame()).estimates["trusted"].any()


@pytest.mark.parametrize(
    "model",
    [
        "age + ckd + bmi + diuretic",
        {"formula": "age + ckd + bmi + diuretic", "penalty": 50},
        "age + ckd + bmi",
    ],
    ids=["modelled", "penalised", "dropped"],
)
def test_a_gap_takes_trust_from_its_arm_however_it_is_modelled(model):
    frame = with_gap()
    result = sandwiched(frame, model, covariates=["diuretic"])
    assert found(result, "separation", "level", "arm", "count") == [("warning", "11", frame.diuretic.sum())]
    assert "'diuretic'" in messages(result, "separation")
    assert "mend the separation first" in messages(result, "balance")
    assert "overlap" not in warned(result)
    for method in ("crude", "el"):
        assert [cell(result, method, name).trusted for name in ("additive", "mean_11")] == [False, False]
        assert cell(result, method, "object_difference_at_0").trusted


@pytest.mark.parametrize(("model", "is_trusted"), [("age + diuretic", True), ("age", False)])
def test_an_overlap_population_mends_a_gap_only_if_its_model_sees_it(model, is_trusted):
    models = {"m": model, "full": "age + diuretic"}
    result = sandwiched(with_gap(), models=models, population={"overlap": "m"})
    assert cell(result, "iptw", model="m").trusted == is_trusted
    assert ("separation" in warned(result)) != is_trusted


def test_a_gap_too_small_to_move_the_estimate_is_a_note():
    result = sandwiched(with_gap(12), "age + ckd + bmi + site + diuretic")
    assert found(result, "separation", "level") == [("note",)]
    assert cell(result, "el").trusted


@pytest.mark.parametrize(
    ("share", "size", "matters"),
    [(0.0126, 400, True), (0.0124, 400, False), (0.062, 50, True), (0.058, 50, False), (0.11, 16, True)],
)
def test_a_gap_matters_by_its_share_and_the_arms_size(share, size, matters):
    assert could_matter(share, size) == matters


def test_a_range_of_values_that_an_arm_lacks_is_a_gap():
    frame = study_frame(3000)
    result = sandwiched(frame[(frame.age < 68) | (frame.a * frame.b == 0)])
    assert found(result, "separation", "level", "arm") == [("warning", "11")]
    assert "value of 'age'" in messages(result, "separation")


def test_a_combination_that_an_arm_lacks_is_a_gap_though_a_penalty_smooths_it():
    frame = study_frame(3000).assign(left=lambda f: f.index % 2, right=lambda f: f.index // 2 % 2)
    frame = frame[frame.left * frame.right * frame.a * frame.b == 0]
    result = sandwiched(frame, {"formula": "left * right", "penalty": 20})
    assert found(result, "separation", "arm", "count") == [("11", (frame.left * frame.right).sum())]


def test_small_null_studies_seldom_lose_trust_by_chance():
    lost = 0
    for seed in range(25):
        frame = study_frame(400, seed)
        rare = np.random.default_rng([seed, 1]).random((400, 10)) < 0.03
        frame = frame.join(pd.DataFrame(rare).add_prefix("rare"))
        result = sandwiched(frame, covariates=list(frame.filter(like="rare")))
        lost += not cell(result, "el").trusted
    assert lost <= 1


def test_a_wild_value_takes_trust_from_the_methods_that_use_its_model():
    frame = study_frame()
    frame.loc[3, "bmi"] = 999_999
    result = analyse(frame, variance="sandwich")
    assert [cell(result, "iptw", model=name).trusted for name in ("PS-1", "PS-2")] == [True, False]
    assert not cell(result, "melcb").trusted


@pytest.mark.parametrize(
    ("events", "settings", "is_trusted"),
    [(3, {}, True), (3, {"intervals": "normal"}, False), (0, {"thresholds": {"events": 0}}, False)],
)
def test_few_events_keep_trust_only_with_intervals_made_for_them(events, settings, is_trusted):
    result = sandwiched(counted_frame([200] * 4, [40, 40, 40, events]), "age", **settings)
    assert cell(result, "el").trusted == is_trusted
    assert cell(result, "el", "object_difference_at_0").trusted


def test_an_untrusted_estimate_is_not_calibrated():
    frame = with_gap().join(pd.DataFrame(np.random.default_rng(1).random((1200, 10)) < 0.3).add_prefix("c_"))
    controls = list(frame.filter(like="c_"))
    settings = {"outcomes": ["aki", *controls], "negative_controls": controls}
    assert sandwiched(frame, **settings).estimates["calibrated_p"].notna().any()
    result = sandwiched(frame, covariates=["diuretic"], **settings)
    assert result.estimates["calibrated_p"].isna().all()
    assert found(result, "not_calibrated", "outcome") == [("aki",)]


@pytest.mark.parametrize(
    ("size", "shift", "thresholds", "levels"),
    [
        (2000, 0.09, {}, ["pass", "pass"]),
        (2000, 0.16, {}, ["pass", "warning"]),
        (2000, 0.16, {"smd": 0.2}, ["pass", "pass"]),
        (200, 0.16, {}, ["pass", "note"]),
        (2000, 0.22, {}, ["warning"]),
    ],
)
def test_two_arms_may_differ_beyond_chance_though_each_psb_passes(size, shift, thresholds, levels):
    result = unweighted(two_arms(size, shift), thresholds=thresholds)
    rows = result.diagnostics.query("method == 'el' and check in ('balance', 'pairwise_balance')")
    assert rows["level"].tolist() == levels
    assert rows["value"].iloc[-1] == pytest.approx(shift / (3 - len(levels)), abs=0.002)
    assert cell(result, "el", "difference_1_vs_0").trusted


def test_repeated_entries_do_not_make_a_chance_difference_real():
    frame = two_arms(200, 0.16).reset_index()
    result = unweighted(frame.loc[frame.index.repeat(10)], id="index")
    assert found(result, "pairwise_balance", "level") == [("note",)]


@pytest.mark.parametrize(("spread", "causes"), [(1.0, set()), (2.0, {"gross_imbalance"})])
def test_a_confounder_that_stays_far_from_balance_takes_trust(spread, causes):
    frame = two_arms(2000, 0).assign(noise=lambda f: f.index % 2)
    frame["x"] = 1 * (frame.x > 1 - frame.arm * (spread - 1))
    result = unweighted(frame, model={"formula": "noise", "penalty": 1}, outcome_models={"om": "x"})
    assert warned(result) == ({"balance"} if causes else set())
    assert set(result.diagnostics.query("level == 'warning'")["cause"]) == causes
    assert result.estimates["trusted"].all() == (not causes)
    assert unweighted(frame).estimates["trusted"].all()  # Here it is listed, but not called a confounder.


def test_equal_weights_are_not_extreme_in_a_small_arm():
    result = sandwiched(counted_frame([8, 15, 15, 19], [4] * 4), "1", thresholds={"effective_share": 1})
    assert warned(result) == {"events"}


def test_a_weight_far_above_the_others_is_extreme():
    frame = counted_frame([200] * 4, [50] * 4)
    frame["frail"] = 1 * (frame.index % 200 < np.where(frame.a * frame.b, 1, 100))
    result = sandwiched(frame, "frail")
    for cause in ("largest_weight", "effective_sample_size"):
        assert {arm for level, arm in found(result, cause, "level", "arm") if level == "warning"} == {"11"}


@pytest.mark.parametrize(("is_confounded", "level"), [(False, "note"), (True, "warning")])
def test_low_scores_are_poor_overlap_only_if_they_are_low_for_their_arm(is_confounded, level):
    frame = counted_frame([3000, 3000, 3000, 40], [300, 300, 300, 20])
    frame["age"] += 25 * is_confounded * frame.a * frame.b
    assert found(sandwiched(frame, "age"), "overlap", "level") == [(level,)]


def test_a_study_with_an_empty_arm_warns_of_that_alone():
    result = sandwiched(counted_frame([30, 30, 30, 0], [2, 2, 2, 0]), "age")
    assert warned(result) == {"empty_arm"}
    assert "interval" not in " ".join(result.diagnostics["message"])


def test_an_arm_with_no_event_is_one_warning():
    result = sandwiched(counted_frame([200] * 4, [0, 40, 40, 40]), "age")
    assert warned(result) == {"events"}
    assert "'multiplicative'" in messages(result, "undefined")


def test_an_accepted_warning_is_a_note_and_gives_no_trust_back():
    accept = {"separation": "Planned.", "balance": "Follows."}
    with warnings.catch_warnings():
        warnings.simplefilter("error", ddi_lib.DiagnosticWarning)
        result = sandwiched(with_gap(), covariates=["diuretic"], accept=accept)
    assert messages(result, "separation").endswith(" Accepted: Planned.")
    assert not cell(result, "el").trusted


@pytest.mark.parametrize(
    ("name", "levels"), [("events", ["note"] * 2), ("few_non_events", ["warning", "note"])]
)
def test_a_released_id_accepts_all_its_causes(name, levels):
    result = sandwiched(counted_frame([200] * 4, [3, 40, 40, 197]), "age", accept={name: "Planned."})
    assert result.diagnostics.query("check == 'events' and level != 'pass'")["level"].tolist() == levels


@pytest.mark.parametrize(
    ("accept", "error"),
    [({"balanse": "Why."}, "'balance'"), ({"balance": " "}, "reason"), (["balance"], "a reason for each")],
)
def test_a_wrong_accept_is_refused(accept, error):
    with pytest.raises(ddi_lib.InputError, match=error):
        analyse(study_frame(), accept=accept)


def test_the_designs_findings_take_trust_in_the_pipeline_too(tmp_path):
    with_gap().to_csv(tmp_path / "data.csv", index=False)
    study = {
        "source": "d",
        "exposure": {"object": {"exposed": "a = 1"}, "precipitant": {"exposed": "b = 1"}},
        "outcomes": {"aki": {"value": "aki"}},
        "models": {"m": "age + diuretic"},
        "variance": "sandwich",
        "accept": {"separation": "Planned."},
    }
    config = {"sources": {"d": {"kind": "table", "path": "data.csv"}}, "studies": {"s": study}}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    results = in_process.run(tmp_path) / "s"
    trusted = pd.read_csv(results / "estimates.csv").query("method == 'el'").set_index("measure")["trusted"]
    assert trusted[["additive", "object_difference_at_0"]].tolist() == [False, True]
    (row,) = pd.read_csv(results / "diagnostics.csv").query("cause == 'separation'").itertuples()
    assert (row.level, row.message[-18:]) == ("note", "Accepted: Planned.")
