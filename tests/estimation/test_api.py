import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from ddi_lib import InputError
from tests.support.frames import MEANS, analyse, cell, estimator_of, messages, study_frame, values


@pytest.fixture
def frame():
    return study_frame()


def test_columns_of_the_result(frame):
    result = analyse(frame.set_axis(frame.index + 100))
    assert (
        " ".join(result.estimates)
        == "outcome method model measure estimate se ci_low ci_high p_value replicates status "
        "interval e_value e_value_limit calibrated_p calibrated_low calibrated_high trusted"
    )
    assert (
        " ".join(result.balance) == "method model covariate psb_00 psb_01 psb_10 psb_11 psb max_pairwise_smd"
    )
    assert " ".join(result.weights) == "arm crude iptw_PS-1 iptw_PS-2 el melcb"
    assert result.weights.index[0] == 100
    np.testing.assert_allclose(result.weights.groupby("arm").sum(), 1)


def test_every_measure_follows_from_the_four_risks(frame):
    result = analyse(frame)
    r00, r01, r10, r11 = values(result, "melcb", measures=MEANS)
    odds = [risk / (1 - risk) for risk in (r00, r01, r10, r11)]
    reri = r11 / r00 - r10 / r00 - r01 / r00 + 1
    expected = {
        "additive": (r11 - r01) - (r10 - r00),
        "multiplicative": (r11 / r01) / (r10 / r00),
        "object_difference_at_0": r10 - r00,
        "object_ratio_at_1": r11 / r01,
        "precipitant_difference_at_1": r11 - r10,
        "precipitant_ratio_at_0": r01 / r00,
        "ratio_of_odds_ratios": odds[3] * odds[0] / odds[1] / odds[2],
        "reri": reri,
        "attributable_proportion": reri / (r11 / r00),
        "synergy_index": (r11 / r00 - 1) / (r10 / r00 + r01 / r00 - 2),
    }
    assert {name: cell(result, "melcb", name).estimate for name in expected} == pytest.approx(expected)


def test_measures_without_meaning_are_undefined(frame):
    result = analyse(
        frame.assign(spared=1 - frame.aki, change=frame.days - 6), outcomes=["spared", "days", "change"]
    )
    for outcome, measure in [("spared", "synergy_index"), ("days", "reri"), ("change", "multiplicative")]:
        assert cell(result, "el", measure, outcome=outcome).status == "undefined"
    assert cell(result, "el", "multiplicative", outcome="days").status == "ok"


def test_intervals_and_p_values_are_normal_and_on_the_log_scale_for_ratios(frame):
    result = analyse(frame, replicates=30)
    for measure, link in (("additive", np.array), ("multiplicative", np.log)):
        row = cell(result, "el", measure)
        assert link([row.ci_low, row.ci_high]) == pytest.approx(
            link(row.estimate) + np.array([-1.96, 1.96]) * row.se
        )
        assert row.p_value == pytest.approx(2 * norm.sf(abs(link(row.estimate)) / row.se))


def test_balance_is_in_the_pooled_standard_deviation(frame):
    result = analyse(frame, covariates=["bmi"])
    east = frame.site == "East"
    means = (result.weights["iptw_PS-1"] * east).groupby(result.weights["arm"]).sum()
    row = "model == 'PS-1' and covariate == 'site=East'"
    found = result.balance.query(row).iloc[0]
    np.testing.assert_allclose(
        found.filter(like="psb_").astype(float), (means - east.mean()).abs() / east.std()
    )
    assert found["max_pairwise_smd"] == pytest.approx(np.ptp(means) / east.std())
    pairs = result.pairwise_balance.query(row).filter(like="smd_").iloc[0]
    assert len(pairs) == 6
    assert pairs["smd_11_vs_01"] == pytest.approx((means["11"] - means["01"]) / east.std())


def test_missing_covariates(frame):
    holed = frame.assign(bmi=frame.bmi.mask(frame.index % 7 == 0), site=frame.site.mask(frame.index % 5 == 0))
    by_hand = holed.assign(
        bmi=holed.bmi.fillna(holed.bmi.median()), gap=1 * holed.bmi.isna(), site=holed.site.fillna("?")
    )
    result = analyse(holed)
    np.testing.assert_allclose(
        values(result),
        values(analyse(by_hand, models={"1": "age + ckd", "2": "age + ckd + site + bmi + gap"})),
    )
    assert result.diagnostics.query("check == 'missing'")["count"].tolist() == [240, 172]
    dropped = analyse(holed, missing="drop")
    np.testing.assert_allclose(values(dropped), values(analyse(holed.dropna())))
    assert dropped.attrition["remaining"].tolist() == [len(frame), len(holed.dropna())]
    with pytest.raises(InputError, match="'bmi' for 172"):
        analyse(holed, missing="error")


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("body mass", "`body mass`"),
        ("body mass", "Q('body mass')"),
        *((n, n) for n in ["b.m.i", "größe", "log", "C", "class", "v0_", "Intercept", "arm"]),
    ],
)
def test_any_column_name_works_in_a_formula(frame, name, written):
    result = analyse(
        frame.rename(columns={"bmi": name}), models={"m": f"C(site) + log({written}) + age:{written}"}
    )
    np.testing.assert_allclose(
        values(result), values(analyse(frame, models={"m": "C(site) + log(bmi) + age:bmi"}))
    )


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({}, {"models": {"m": "agee"}}, "Did you mean 'age'"),
        ({}, {"models": {"m": "0"}}, "has no terms"),
        ({}, {"models": {"m": "age +"}}, "not a formula"),
        ({}, {"models": {"m": "aki ~ age"}}, "covariates alone"),
        ({}, {"models": {"m": "age + aki"}}, "is an outcome"),
        ({}, {"balance": ["a"]}, "is the treatment"),
        ({}, {"models": {"m": "log(ckd)"}}, r"'log\(ckd\)' is not a finite number"),
        ({}, {"models": {"m": "C(age)"}}, "1,200 levels"),
        ({}, {"models": {"m": "C(age * 2)"}}, "the limit is 1,000"),
        ({}, {"models": {"m": "C(site, levels=['East', 'North'])"}}, "levels"),
        ({}, {"replicates": 10**9}, "replicates"),
        ({}, {"contrasts": {"c": {"coefficients": {"12": 1}}}}, "no arm"),
        ({"a": lambda f: f.a + 1}, {}, "only 0 and 1"),
        ({"aki": lambda f: f.aki.mask(f.index < 3)}, {}, "missing for 3 of 1200 .* aki IS NOT NULL"),
        ({"aki": "yes"}, {}, "must hold numbers"),
        ({"age": np.inf}, {}, "infinite"),
        (
            {"age": lambda f: f.age.round().astype(int).astype(str).mask(f.index == 9, "?")},
            {},
            "nearly all its values are numbers",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(frame, change, settings, message):
    with pytest.raises(InputError, match=message):
        analyse(frame.assign(**change), **settings)


def test_auto_balance_adds_what_el_leaves_worst_first_and_ignores_outcomes(frame):
    frame["rare"] = 1 * ((frame.index < 60) & (frame.a == 0))
    settings = {"models": {"m": "ckd"}, "covariates": ["bmi", "age", "rare"], "balance": "auto"}
    result = analyse(frame, **settings)
    assert "worst first: 'age' and 'bmi'." in messages(result, "auto_balance")
    assert "No weights can balance 'rare' too" in messages(result, "auto_balance")
    np.testing.assert_allclose(
        values(result), values(analyse(frame, **settings | {"balance": ["age", "bmi"]})), atol=1e-10
    )
    pd.testing.assert_frame_equal(analyse(frame, outcomes=["days"], **settings).weights, result.weights)


def test_trimming_refits_on_those_who_stay(frame):
    kept = estimator_of(frame).models["PS-2"].values().min(axis=0) >= 0.08
    result = analyse(frame, trim={"below": 0.08, "model": "PS-2"})
    assert result.attrition["excluded"].tolist() == [0, (~kept).sum()]
    assert 0 < kept.mean() < 1
    np.testing.assert_allclose(values(result), values(analyse(frame[kept])))


def test_a_confounded_negative_control_warns():
    frame = study_frame(4000)
    # Every entry twice, with opposite noise, so that balancing BMI leaves exactly no contrast.
    frame = pd.concat([frame.assign(control=frame.bmi + noise) for noise in (1, -1)])
    settings = {
        "outcomes": ["control"],
        "negative_controls": ["control"],
        "variance": "sandwich",
        "models": {"m": "age"},
    }
    for balanced, level in (("ckd", "warning"), ("bmi", "pass")):
        diagnostics = analyse(frame, balance=[balanced], **settings).diagnostics
        assert diagnostics.query("check == 'negative_control'")["level"].item() == level


def test_three_arms_reproduce_psweight_on_the_ncds(shared):
    result = analyse(
        pd.read_csv(shared / "data/ncds/ncds.csv", keep_default_na=False),
        treatment="Dmult",
        arms=["None", "O/eq", ">=A/eq"],
        outcomes=["wagebin"],
        models={
            "m": (
                "white + maemp + C(scht) + C(qmab) + C(qmab2) + C(qvab) + C(qvab2) + sib_u + paed_u*agepa + "
                "maed_u*agema"
            )
        },
        balance=[],
        variance="sandwich",
        contrasts={"own": {"coefficients": {">=A/eq": 1, "None": -1}, "scale": "ratio"}},
    )
    rows = [cell(result, "iptw", name, "m") for name in ("own", "ratio_>=A/eq_vs_O/eq", "ratio_O/eq_vs_None")]
    assert [np.log(row.estimate) for row in rows] == pytest.approx([0.607027, 0.459261, 0.147766], abs=1e-5)
    assert [row.se for row in rows] == pytest.approx([0.115771, 0.052294, 0.121692], abs=1e-5)


def test_an_id_is_no_category_even_in_a_small_cohort_and_its_values_are_not_shown(frame):
    small = frame[:200].assign(
        patient=[f"MRN{number}" for number in range(200)], seen=pd.Timestamp(2020, 1, 1)
    )
    with pytest.raises(InputError, match="Is it an id"):
        analyse(small, models={"m": "patient"})
    with pytest.raises(InputError, match="cannot be evaluated") as raised:
        analyse(small, models={"m": "I(site.astype('float'))"})
    assert "East" not in str(raised.value)
    result = analyse(small, covariates=["patient", "seen"])
    assert (result.diagnostics["check"] == "not_assessed").sum() == 2
    assert "MRN" not in result.balance.to_string() + result.diagnostics.to_string()
