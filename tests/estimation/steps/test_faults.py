"""Each fault gives the right number, or a status and its cause."""

import numpy as np
import pandas as pd
import pytest

import ddi_lib
from ddi_lib.estimation.models import newton
from ddi_lib.estimation.weights import dual_solver
from tests.support import plain
from tests.support.frames import MODELS, analyse, cell, messages, study_frame, values


@pytest.fixture
def frame():
    return study_frame()


@pytest.fixture
def no_ckd_in_11(frame):
    return frame[~((frame.a == 1) & (frame.b == 1) & (frame.ckd == 1))]


def test_an_arm_without_ckd_is_infeasible_and_says_why(no_ckd_in_11):
    with pytest.warns(ddi_lib.DiagnosticWarning, match="infeasible"):
        result = analyse(no_ckd_in_11, models={"m": "age"}, replicates=20)
    assert set(values(result, "melcb", "status")) == {"infeasible"}
    assert np.isnan(values(result, "melcb")).all()
    assert result.weights["melcb"].isna().all()
    assert "arm 11 match the cohort in 'ckd'." in messages(result, "infeasible")
    assert (cell(result, "el").status, cell(result, "el").replicates) == ("ok", 20)


def test_relaxed_weights_are_marked_and_show_the_imbalance_left(no_ckd_in_11):
    result = analyse(no_ckd_in_11, models={"m": "age"}, on_infeasible="relax", replicates=20)
    assert (cell(result, "melcb").status, cell(result, "melcb").replicates) == ("relaxed", 20)
    balance = result.balance.set_index(["method", "covariate"]).loc["melcb", "ckd"]
    expected = no_ckd_in_11.ckd.mean() / no_ckd_in_11.ckd.std()
    assert balance["psb_11"] == pytest.approx(expected)
    assert balance[["psb_00", "psb_01", "psb_10"]].max() < 1e-8
    assert result.diagnostics.query("check == 'relaxed'")["value"].item() == pytest.approx(expected)


def test_a_repeated_model_does_not_change_relaxed_weights(no_ckd_in_11):
    once = analyse(no_ckd_in_11, models={"a": "age"}, on_infeasible="relax")
    twice = analyse(no_ckd_in_11, models={"a": "age", "b": "age"}, on_infeasible="relax")
    np.testing.assert_allclose(values(twice, "melcb"), values(once, "melcb"), atol=1e-9)


def test_an_unfinished_fit_gives_no_estimate(frame, monkeypatch):
    monkeypatch.setattr(newton, "_NEWTON_STEPS", 2)
    result = analyse(frame, replicates=5)
    weighted = result.estimates[result.estimates["method"] != "crude"]
    assert set(weighted["status"]) == {"not_converged"}
    assert weighted["estimate"].isna().all()
    assert "did not converge" in messages(result, "convergence")


def test_unfinished_weights_give_no_estimate(frame, monkeypatch):
    monkeypatch.setattr(dual_solver, "_STEPS", 2)
    result = analyse(frame)
    assert set(values(result, "el", "status")) == {"not_converged"}
    assert np.isnan(values(result, "el")).all()


@pytest.mark.parametrize(
    "extra", ["age + ckd", "ckd + I(2 * age - 7)", "1"], ids=["twice", "same span", "intercept"]
)
def test_a_model_that_adds_nothing_changes_nothing(frame, extra):
    result = analyse(frame, replicates=20)
    extended = analyse(frame, models=MODELS | {"extra": extra}, replicates=20)
    for method in ("el", "melcb"):
        for column in ("estimate", "se"):
            np.testing.assert_allclose(
                values(extended, method, column), values(result, method, column), atol=1e-7
            )


def test_an_intercept_only_model_gives_the_crude_means(frame):
    result = analyse(frame, models={"m": "1"}, balance=[], replicates=20)
    assert "melcb" not in set(result.estimates["method"])
    for method in ("iptw", "el"):
        np.testing.assert_allclose(values(result, method, "se"), values(result, "crude", "se"), atol=1e-9)


def test_a_balance_covariate_in_the_span_of_the_scores_standardises(frame):
    result = analyse(frame, models={"m": "ckd"}, balance=["ckd"], replicates=20)
    strata = (
        frame.groupby(["a", "b", "ckd"]).aki.mean().unstack()
        @ frame.ckd.value_counts(normalize=True).sort_index()
    )
    for method in ("iptw", "el", "melcb"):
        np.testing.assert_allclose(values(result, method)[:4], strata, atol=1e-10)
        assert set(values(result, method, "replicates")) == {20}


@pytest.mark.parametrize(
    "terms", ["constant", "months", "east + north + none", "country", "C(constant)", "zero"]
)
def test_redundant_columns_change_nothing(frame, terms):
    wide = frame.assign(
        constant=0.1,
        zero=0,
        months=12 * frame.age,
        country="NO",
        **pd.get_dummies(frame.site).rename(columns=str.lower),
    )
    result = analyse(
        wide,
        models=MODELS | {"PS-2": f"{MODELS['PS-2']} + {terms}"},
        balance=["age", "ckd", "months", "constant", "country"],
    )
    np.testing.assert_allclose(values(result), values(analyse(frame)), atol=1e-9)


def test_a_category_is_balanced_in_every_level(frame):
    balance = analyse(frame, balance=["site"]).balance.query("method == 'melcb'").set_index("covariate")
    assert balance.loc[["site=East", "site=None", "site=North"], "psb"].max() < 1e-8


@pytest.mark.parametrize("marker", [lambda f: f.a, lambda f: f.a * f.b, lambda f: f.a + f.age / 1000])
def test_separation_of_an_arm_gives_no_estimate(frame, marker):
    result = analyse(
        frame.assign(marker=marker(frame)), models={"good": "age", "bad": "marker"}, replicates=5
    )
    assert [cell(result, "iptw", model=name).status for name in ("good", "bad")] == ["ok", "not_converged"]
    assert cell(result, "el").status == "not_converged"
    assert "Separation" in messages(result, "separation")
    assert "'bad'" in messages(result, "not_converged")


def test_a_level_missing_from_an_arm_gives_the_limit_and_a_warning(frame):
    arm = (2 * frame.a + frame.b).to_numpy()
    frame["rare"] = 1 * ((frame.index < 30) & (arm != 2))
    result = analyse(frame, models={"m": "age + rare"})
    scores = plain.multinomial_scores(frame[["age", "rare"]].to_numpy(), arm)
    expected = plain.arm_means([scores], arm, frame.aki.to_numpy(), frame[["age", "ckd"]].to_numpy())
    np.testing.assert_allclose(values(result).reshape(4, 6)[:, :4], expected, atol=1e-8)
    (found,) = result.diagnostics.query("check == 'separation'").to_dict("records")
    assert (found["level"], found["arm"], found["count"]) == ("warning", "10", frame.rare.sum())


def test_arms_of_100_to_1():
    frame = study_frame(9000, intercepts=(0, 0, -4.9, 0))
    arm = (2 * frame.a + frame.b).to_numpy()
    assert np.bincount(arm).max() > 100 * np.bincount(arm).min()
    x = frame[["age", "ckd"]].to_numpy()
    expected = plain.arm_means([plain.multinomial_scores(x, arm)], arm, frame.aki.to_numpy(), x)
    np.testing.assert_allclose(
        values(analyse(frame, models={"m": "age + ckd"})).reshape(4, 6)[:, :4], expected, atol=1e-8
    )


@pytest.mark.parametrize(
    "move", [lambda x: x + 1e9, lambda x: x * 1e9, lambda x: x * 1e-9, lambda x: 1e-9 + x * 1e-15]
)
def test_extreme_covariates(frame, move):
    result = analyse(frame, replicates=10)
    moved = analyse(frame.assign(age=move(frame.age)), replicates=10)
    for column in ("estimate", "se"):
        np.testing.assert_allclose(values(moved, column=column), values(result, column=column), atol=1e-6)


@pytest.mark.parametrize("keep", ["a == 0 or b == 0", "a == 2"], ids=["arm", "cohort"])
@pytest.mark.parametrize(
    "settings",
    [
        {"replicates": 5},
        {"variance": "sandwich", "balance": "auto", "trim": 0.01, "outcome_models": {"m": "age"}},
    ],
)
def test_an_empty_arm_has_a_status_and_its_tables(frame, keep, settings):
    result = analyse(frame.query(keep), **settings)
    assert set(result.estimates["status"]) == {"empty_arm"}
    assert result.estimates["estimate"].isna().all()
    assert "no entries in arm 11" in messages(result, "empty_arm")


def test_an_arm_without_events_has_no_ratio(frame):
    result = analyse(frame.assign(aki=frame.aki * (frame.a | frame.b)), replicates=20)
    assert cell(result, "el", "multiplicative").status == "undefined"
    assert np.isnan(cell(result, "el", "multiplicative").estimate)
    assert cell(result, "el").status == cell(result, "el", "object_ratio_at_1").status == "ok"
    assert cell(result, "el", "mean_00").estimate == 0
    assert 0 < cell(result, "el", "mean_00").ci_high < 0.02
    assert "under 10 events of 'aki' in arm 00" in messages(result, "events")


def test_failed_replicates_are_left_out_for_one_estimator_and_counted(frame):
    frame["rare"] = 1 * (frame.groupby(["a", "b"]).cumcount() < 2)
    result = analyse(frame, models={"m": "age"}, balance=["rare"], replicates=40)
    kept = sum(
        frame.iloc[plain.resample(len(frame), 1, r)].groupby(["a", "b"]).rare.any().all() for r in range(40)
    )
    assert (cell(result, "melcb").status, cell(result, "melcb").replicates) == ("unstable", kept)
    assert (cell(result, "el").status, cell(result, "el").replicates) == ("ok", 40)
    assert f"no weights met the constraints, and are left out (number: {40 - kept})" in messages(
        result, "failed_replicates"
    )


@pytest.mark.parametrize(
    "formula", ["age * ckd", "age + I(age**2) + I(age**3)", "0 + site + age", "site * age + log(bmi)"]
)
@pytest.mark.parametrize("far", [3e7, 1e9])
def test_terms_of_a_covariate_near_1e9_are_not_lost_to_rounding(frame, formula, far):
    result = analyse(frame, models={"m": formula})
    moved = analyse(frame.assign(age=frame.age + far), models={"m": formula})
    np.testing.assert_allclose(values(moved), values(result), atol=1e-6)


def test_a_covariate_is_moved_only_where_the_model_stays_the_same(frame):
    far = frame.assign(age=frame.age + 1e9, twice=2 * frame.bmi)
    result = analyse(far, models={"m": "age + I(age > 1000000060) + bmi + twice"})
    np.testing.assert_allclose(
        values(result), values(analyse(frame, models={"m": "age + I(age > 60) + bmi"})), atol=1e-6
    )
    with pytest.raises(ddi_lib.InputError, match="Subtract a constant"):
        analyse(far, models={"m": "age + log(age)"})


@pytest.mark.parametrize(("sentinel", "status"), [(999_999, "ok"), (999_999_999, "not_converged")])
def test_a_wild_value_is_named(frame, sentinel, status):
    result = analyse(frame.assign(bmi=frame.bmi.mask(frame.index == 3, sentinel)))
    assert cell(result, "iptw", model="PS-2").status == status
    assert "A value of 'bmi' is" in messages(result, "outlier")


@pytest.mark.parametrize(
    ("rows", "resampled"),
    [
        ("a == 0 or b == 0", False),
        ("a == 2", True),
        ("index < 9", True),
        ("aki == 0", True),
        ("aki == 1", False),
    ],
)
def test_every_kind_of_outcome_survives_a_degenerate_cohort(frame, rows, resampled):
    settings = {"replicates": 3} if resampled else {"variance": "sandwich", "population": {"overlap": "m"}}
    frame = (
        frame[:200]
        .assign(time=lambda f: f.index % 7, never=0, count=lambda f: f.aki * (f.index % 3))
        .query(rows)
    )
    outcomes = [
        ddi_lib.TimeToEvent("aki", time, 5, None, measure, f"{measure} {time} {formula}", formula)
        for measure in ("risk", "hazard")
        for time in ("time", "never")
        for formula in (None, "age")
    ]
    names = ["count", "days", *(outcome.name for outcome in outcomes)]
    result = analyse(
        frame, outcomes=["count", "days", *outcomes], models={"m": "age"}, negative_controls=names, **settings
    )
    rows = result.estimates
    assert (rows["ci_low"].notna() == (rows["interval"] != "none")).all()
    assert not (rows["ci_low"] > rows["estimate"] + 1e-12).any()
    assert not (rows["ci_high"] < rows["estimate"] - 1e-12).any()
    assert (rows["estimate"].notna() == rows["status"].isin(["ok", "unstable"])).all()
