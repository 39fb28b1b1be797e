from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ddi_lib.checks.declared.estimates import NegativeControl
from ddi_lib.report.disclosure.published import Published, main_decisions, rows_of
from ddi_lib.report.disclosure.shown import Comparison
from tests.report.disclosure.inputs import Odd, shown_of

ESTIMATE = {
    "outcome": "y",
    "method": "el",
    "model": "",
    "measure": "additive",
    "estimate": 0.1,
    "status": "ok",
    "calibrated_p": 0.5,
}


def estimates(*changes):
    return pd.DataFrame([ESTIMATE | change for change in changes])


def bins(*rows):
    return pd.DataFrame(rows, columns=["kind", "method"])


def balance(**psbs):
    return pd.DataFrame(psbs.items(), columns=["method", "psb"])


def controls(count):
    return {f"c{number}": {"negative_control": True} for number in range(count)}


def published(outcomes=None, **tables):
    """Return a study with something to show in every figure, but for the tables that are given."""
    outcomes = outcomes or {}
    usual = {"distributions": bins(("score", ""), ("weight", "el")), "balance": balance(el=0.1, melcb=np.nan)}
    provenance = {"config": {"study": {"outcomes": outcomes}}}
    is_risk = {name: name != "cost" for name in outcomes}
    return Published(shown_of(), usual | tables, "PS", [], {}, is_risk, provenance)


@pytest.mark.parametrize(
    ("drawn", "psbs", "weighting"),
    [
        ([("weight", "iptw"), ("weight", "el"), ("weight", "melcb")], {}, ("melcb", "")),
        ([("weight", "iptw")], {"el": 0.1, "melcb": np.nan}, ("el", "")),
        ([("weight", "iptw"), ("score", "el")], {}, ("iptw", "PS")),
        ([], {"crude": 0.3}, ("crude", "")),
    ],
)
def test_the_design_is_shown_by_the_last_method_with_weights(drawn, psbs, weighting):
    assert published(distributions=bins(*drawn), balance=balance(**psbs)).weighting == weighting


@pytest.mark.parametrize(
    ("status", "main"),
    [
        ("ok", "melcb"),
        ("masked", "melcb"),
        ("infeasible", "el"),
        ("not_converged", "el"),
        ("empty_arm", "el"),
    ],
)
def test_the_main_method_is_melcb_if_it_has_weights(status, main):
    table = estimates({"method": "iptw", "model": "PS"}, {}, {"method": "melcb", "status": status})
    study = published(estimates=table)
    assert study.weighted_methods == {("iptw", "PS"), ("el", ""), (main, "")}
    assert study.main_method == study.estimate("y", "additive").method == main


def test_estimates_are_found_by_outcome_and_measure():
    table = estimates(
        {"method": "crude", "estimate": 1}, {"outcome": "z"}, {"measure": "reri"}, {"estimate": 2}
    )
    study = published(estimates=table)
    assert [row.estimate for row in study.by_method("y", "additive")] == [1, 2]
    assert study.by_method("z", "reri") == []


@pytest.mark.parametrize(
    ("control", "has_failed"),
    [
        (NegativeControl(), True),
        (NegativeControl(accepted="Known."), True),
        (NegativeControl(passed=True), False),
    ],
)
def test_a_control_has_failed_only_if_its_own_check_has(control, has_failed):
    assert replace(published(), findings=[control, Odd()]).has_failed_control is has_failed


def test_a_figure_with_nothing_to_show_has_a_reason():
    assert published().empty_figures == {}
    assert published(estimates=estimates({}, {"estimate": np.nan})).empty_figures == {}
    assert published(balance=balance(el=np.nan)).empty_figures == dict.fromkeys(
        ["balance", "love"],
        "There is no balance to show: an arm is empty or masked, or there are no covariates.",
    )
    assert published(distributions=bins(("weight", "el"))).empty_figures == {
        "overlap": "There are no scores to show: an arm is empty or too small, or no model has a fit."
    }
    assert list(published(distributions=bins(("score", ""))).empty_figures) == ["weights"]
    assert published(estimates=estimates({"estimate": np.nan})).empty_figures == dict.fromkeys(
        ["forest", "risks"], "There are no estimates to show. The diagnostics say why."
    )


@pytest.mark.parametrize(
    ("count", "changes", "is_empty"),
    [
        (9, [{"calibrated_p": np.nan}], False),
        (10, [{"calibrated_p": np.nan}, {"method": "crude"}], True),
        (10, [{"calibrated_p": np.nan}, {}], False),
        (10, [{"status": "masked"}, {}], True),
        (10, [{"status": "masked", "method": "crude"}, {}], False),
    ],
)
def test_the_calibration_plot_needs_the_main_methods_tests_with_none_masked(count, changes, is_empty):
    study = published({"y": {}} | controls(count), estimates=estimates(*changes))
    reason = "There is no calibration plot: too few controls have a test, or some are masked."
    assert study.empty_figures == ({"calibration": reason} if is_empty else {})


def test_negative_controls_come_last_and_are_featured_only_if_there_are_up_to_three():
    study = published(controls(3) | {"z": {}, "y": {"negative_control": False}})
    assert study.outcomes == study.featured_outcomes == ["z", "y", "c0", "c1", "c2"]
    assert study.main_outcomes == ["z", "y"]
    assert published(controls(4) | {"y": {}}).featured_outcomes == ["y"]
    assert published(controls(2)).main_outcomes == ["c0"]


def test_a_sentence_leads_with_the_difference_but_for_hazards_the_ratio():
    study = published({"y": {}, "cost": {}, "h": {"follow_up": {"measure": "hazard"}}})
    assert [study.unit(name).quantity for name in study.outcomes] == ["risk", "mean", "hazard"]
    assert [study.main_measure(name, Comparison("d", "r")) for name in study.outcomes] == ["d", "d", "r"]


def test_rows_have_the_columns_in_the_order_asked_for():
    assert rows_of(pd.DataFrame({"a": [1, 2], "b": ["x", "y"], "c": 0}), "b", "a") == [("x", 1), ("y", 2)]


def test_a_related_study_follows_the_decisions_of_its_main_study():
    assert main_decisions([]) is None
    assert main_decisions([replace(published(), decisions="these")]) == "these"
