from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ddi_lib.checks.declared.estimates import (
    Calibrated,
    FailedReplicates,
    NegativeControl,
    NoInterval,
    Protective,
    RelaxedReplicates,
    SpecificationTest,
    Undefined,
)
from ddi_lib.checks.declared.models import NoOutcomeModels
from ddi_lib.checks.declared.outcomes import Events, FewEvents, FewEventsNormal
from ddi_lib.checks.declared.records import UndatedRecords
from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.effects.arm_means import ArmMeans, MethodKey
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.estimation.effects.estimator import Draws
from ddi_lib.report.disclosure.diagnostics import within_bands
from ddi_lib.report.disclosure.outcome_tables import Results, _with_every_event, publish_results
from ddi_lib.report.disclosure.published import Published
from tests.report.disclosure.inputs import STRICT, Odd, cells_of, counted, first, rows, sample_of, shown_of

SAMPLE = sample_of(100, 100, 100)
AMPLE = (30, 30, 30)
FEW = (30, 30, 4)
NOTE = "Some estimates are masked, as they would reveal a count under `min_cell` (5)."
CONTRASTS = {
    f"{scale}_{pair}" for scale in ("difference", "ratio") for pair in ("b_vs_a", "c_vs_a", "c_vs_b")
}
USING_C = {"mean_c", *(name for name in CONTRASTS if "_c_" in name)}


def estimates_of(outcomes, inference, el):
    """Return a row for each measure, in which the crude estimate is 0.2 and EL's is `el`."""
    table = pd.DataFrame(
        [
            (outcome, method, "", measure.name, estimate)
            for outcome in outcomes
            for method, estimate in (("crude", 0.2), ("el", el))
            for measure in measures(SAMPLE.labels, inference.contrasts)
        ],
        columns=["outcome", "method", "model", "measure", "estimate"],
    )
    return table.assign(
        se=0.1, calibrated_p=0.5, replicates=200, status="ok", interval="normal", trusted=True
    )


def publish(
    counts,
    strict=False,
    hidden=None,
    findings=(),
    el=0.3,
    keeps_statistics=True,
    accept=None,
    **settings,
):
    """Mask outcomes with these events in each arm. `cost` is an amount, and `control` a negative control."""
    hidden = hidden or {}
    inference = Inference(**settings)
    shown = replace(shown_of(SAMPLE.labels, strict=strict), accept=accept or {})
    events = pd.DataFrame(
        [
            (name, arm, 100, n, name != "cost")
            for name in counts
            for arm, n in zip("abc", counts[name], strict=True)
        ],
        columns=["outcome", "arm", "entries", "events", "binary"],
    )
    observed = SimpleNamespace(
        recurrent=(),
        means=ArmMeans(
            SAMPLE.labels,
            [MethodKey(method, "", None) for method in ("crude", "el")],
            [(name, "risk") for name in counts],
            Draws(np.array([[list(counts.values())] * 2]) / 100, np.zeros((1, 2))),
            *(None, None, set()),
        ),
        events=events,
        follow_up=pd.DataFrame(),
        curves=pd.DataFrame(columns=["time", "events"]),
    )
    undated = UndatedRecords(table="dx", count=3)
    results = Results(observed, estimates_of(counts, inference, el), findings, [], [undated], [("c", "A", 2)])
    arms = pd.DataFrame({"arm": [*"abc"], "entries": [hidden.get(arm, "100") for arm in "abc"]})
    design = Published(
        shown,
        {"arms": arms},
        "PS",
        [],
        hidden,
        findings=[NoOutcomeModels()],
        keeps_statistics=keeps_statistics,
    )
    provenance = {
        "config": {"study": {"outcomes": {name: {"negative_control": name == "control"} for name in counts}}}
    }
    values = {name: first(SAMPLE, *own) for name, own in counts.items()}
    cells = cells_of(SAMPLE, values, controls=["control"]) if strict else None
    published = publish_results(design, results, inference, provenance, cells)
    assert (results.estimates["status"] == "ok").all()
    return published


def events_of(published):
    return " ".join(published.tables["events"]["events"])


def masked(published, method, outcome="y"):
    table = published.tables["estimates"]
    return set(
        table["measure"][
            (table["outcome"] == outcome) & (table["method"] == method) & (table["status"] == "masked")
        ]
    )


def findings_of(published, *columns):
    """Return the diagnostics, but for those that every study here has and the note on masking."""
    return rows(
        published.tables["diagnostics"].query("check not in ('outcome_models', 'data', 'masked')"), *columns
    )


@pytest.mark.parametrize("strict", [False, True])
def test_results_with_no_small_count_are_shown_whole(strict):
    published = publish({"y": (5, 95, 0)}, strict, findings=[Odd(outcome="y", value=2.0)])
    tables = published.tables
    assert (
        " ".join(tables)
        == "arms estimates curves observed_time diagnostics events outcome_quality outcome_codes"
    )
    assert (published.is_risk, published.kinds) == ({"y": True}, {"y": "risk"})
    assert tables["estimates"].equals(estimates_of("y", Inference(), 0.3).assign(rounded=False))
    assert rows(tables["events"]) == [("y", "a", "100", "5"), ("y", "b", "100", "95"), ("y", "c", "100", "0")]
    assert rows(tables["diagnostics"], "check", "value", "count") == [
        ("outcome_models", None, ""),
        ("data", None, "<5"),
        ("odd", 2, ""),
    ]
    assert tables["diagnostics"].index.tolist() == [0, 1, 2]
    assert rows(tables["outcome_quality"], "table", "records") == [("dx", "<5")]
    assert rows(tables["outcome_codes"]) == [("c", "A", "<5")]


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(("events", "text"), [(1, "<5"), (4, "<5"), (96, "masked"), (99, "masked")])
def test_few_with_an_event_or_few_without_mask_the_count_and_what_would_give_it(events, text, strict):
    published = publish({"y": (30, 30, events), "z": (60, 60, 60)}, strict)
    assert events_of(published) == f"30 30 {text.replace('5', '6') if strict else text} 60 60 60"
    assert masked(published, "crude") == (USING_C if strict else {"mean_c", *CONTRASTS})
    assert masked(published, "el") == (USING_C if strict else set())
    assert masked(published, "crude", "z") == set()
    assert rows(published.tables["diagnostics"], "check", "level", "message")[-1] == ("masked", "note", NOTE)


@pytest.mark.parametrize("strict", [False, True])
def test_a_masked_row_keeps_no_number_and_a_row_with_no_estimate_keeps_its_status(strict):
    table = publish({"y": FEW}, strict, el=np.nan).tables["estimates"].query("measure == 'mean_c'")
    assert [row[4:] for row in rows(table)] == [
        (None, None, None, 0, "masked", "none", False, False),
        (None, 0.1, None if strict else 0.5, 200, "ok", "normal", True, False),
    ]


@pytest.mark.parametrize(
    ("difference", "is_masked"), [(0, True), (0.9e-6, True), (1.1e-6, False), (-1.1e-6, False)]
)
def test_a_method_whose_mean_is_the_crude_one_is_masked_like_it(difference, is_masked):
    published = publish({"y": FEW}, el=0.2 * (1 + difference))
    assert masked(published, "el") == ({"mean_c", *CONTRASTS} if is_masked else set())


def test_an_amount_has_no_row_of_events_and_is_masked_only_if_few_have_any():
    assert masked(publish({"cost": FEW}), "crude", "cost") == {"mean_c", *CONTRASTS}
    published = publish({"cost": (30, 5, 99), "y": AMPLE})
    assert masked(published, "crude", "cost") == set()
    assert published.tables["events"]["outcome"].tolist() == ["y"] * 3


def test_a_tiny_arm_has_no_results_and_the_arm_that_covers_it_no_crude_mean():
    published = publish({"y": (30, 30, 0)}, hidden={"b": "masked", "c": "<5"})
    assert rows(published.tables["events"], "entries", "events") == [
        ("100", "30"),
        ("masked", "30"),
        ("<5", "masked"),
    ]
    assert masked(published, "crude") == {"mean_b", "mean_c", *CONTRASTS}
    assert masked(published, "el") == {"mean_c", *CONTRASTS}


def test_a_users_contrast_is_masked_only_if_a_masked_arm_enters_it():
    contrasts = {"with": {"coefficients": {"a": 1, "c": 2}}, "without": {"coefficients": {"a": 1, "c": 0}}}
    assert masked(publish({"y": FEW}, strict=True, contrasts=contrasts), "el") == {"with", *USING_C}


def test_nothing_is_said_of_an_outcome_in_a_tiny_arm():
    findings = [
        Odd(method="el", outcome="y", arm="c", value=1.0, count=3, passed=True),
        Odd(outcome="y", arm="c"),
        Odd(arm="c", value=3.0),
        Odd(outcome="y", arm="b", value=50.0),
        Odd(outcome="y", arm="a", value=100.0),
    ]
    published = publish({"y": AMPLE}, hidden={"b": "masked", "c": "<5"}, findings=findings)
    assert findings_of(published, "cause", "method", "outcome", "arm", "value", "count") == [
        ("masked_events", "", "y", "c", None, ""),
        ("odd", "", "", "c", None, ""),
        ("odd", "", "y", "b", None, ""),
        ("odd", "", "y", "a", 100, ""),
    ]


@pytest.mark.parametrize("test", [SpecificationTest(measure="m", difference=1.0, se=0.25), NegativeControl()])
def test_a_test_across_a_tiny_arm_keeps_only_its_warning_with_no_value(test):
    findings = [replace(test, outcome="y", value=0.5, passed=passed) for passed in (True, False)]
    published = publish({"y": AMPLE}, hidden={"c": "<5"}, findings=findings)
    assert findings_of(published, "level", "value") == [("warning", None)]
    assert "0.25" not in findings_of(published, "message")[0][0]
    assert findings_of(publish({"y": AMPLE}, findings=findings), "value") == [(0.5,)] * 2


def test_no_arm_is_said_to_have_less_risk_than_a_tiny_one():
    findings = [Protective(outcome="y", arm="b")]
    assert findings_of(publish({"y": AMPLE}, hidden={"a": "<5"}, findings=findings)) == []


def test_the_warnings_of_a_masked_outcome_keep_no_number_but_their_settings():
    findings = [Odd(outcome=name, value=0.3, count=37) for name in "yz"]
    published = publish({"y": FEW, "z": (60, 60, 60)}, strict=True, findings=findings)
    assert findings_of(published, "message", "value", "count") == [
        ("It is masked for masked, past 2.", None, "masked"),
        ("It is 3.5 for ~40, past 2.", 0.3, "~40"),
    ]


def test_a_masked_outcome_has_no_notes_or_passes_nor_any_word_that_tells_none_from_a_few():
    findings = [
        Odd(outcome="y", passed=True),
        Odd(outcome="y", is_minor=True),
        Calibrated(measure="m", sd=1.0),
        Undefined(outcome="y", measures=("m",), reason="an arm has no events"),
        NoInterval(outcome="y", measures=("m",), reason="too few vary"),
        Odd(outcome="y"),
        Events(outcome="y", arm="a", least=10, passed=True),
    ]
    assert findings_of(publish({"y": FEW}, strict=True, findings=findings), "check") == [
        ("odd",),
        ("events",),
    ]
    assert len(findings_of(publish({"y": AMPLE}, strict=True, findings=findings))) == len(findings)
    assert len(findings_of(publish({"y": FEW}, findings=findings))) == len(findings)


@pytest.mark.parametrize(
    ("least", "causes"), [(4, ["masked_events"]), (5, ["events", "few_events", "few_events_normal"])]
)
def test_a_masked_count_is_not_compared_with_a_threshold_that_is_small_itself(least, causes):
    about = {"outcome": "y", "arm": "c", "least": least, "what": "events"}
    findings = [Events(**about), FewEvents(**about), FewEventsNormal(**about, style="normal", setting="")]
    published = publish({"y": FEW}, findings=[*findings, Events(**about | {"arm": "a"})])
    assert [cause for (cause,) in findings_of(published, "cause")] == [*causes, "events"]


@pytest.mark.parametrize(
    ("design", "values"),
    [
        ({}, [0.25, 0.25, 0, 0.25]),
        ({"hidden": {"c": "<5"}}, [None, None, 0, 0.25]),
        ({"keeps_statistics": False}, [None, None, None, 0.25]),
    ],
)
def test_the_share_of_failed_replicates_is_masked_where_it_could_give_a_count(design, values):
    findings = [
        FailedReplicates(total=148, failed=37, value=0.25),
        RelaxedReplicates(total=148, relaxed=37, value=0.25),
        FailedReplicates(total=148, value=0, passed=True),
        Odd(outcome="y", value=0.25, passed=True),
    ]
    published = publish({"y": AMPLE}, findings=findings, **design)
    assert findings_of(published, "value") == [(value,) for value in values]
    assert ["37" in text for (text,) in findings_of(published, "message")[:2]] == [not design] * 2


def test_a_count_of_all_but_a_few_entries_is_masked():
    findings = [Odd(count=count) for count in (295, 296)]
    assert findings_of(publish({"y": AMPLE, "z": AMPLE}, findings=findings), "count") == [
        ("295",),
        ("masked",),
    ]


def test_an_accepted_warning_is_a_note_that_ends_with_the_reason():
    published = publish({"y": AMPLE}, findings=[Odd(), Odd(passed=True)], accept={"odd": "As planned."})
    assert findings_of(published, "level", "message") == [
        ("note", "It is 3.5 for 37, past 2. Accepted: As planned."),
        ("pass", "It is 3.5 for 37, past 2."),
    ]


@pytest.mark.parametrize(
    ("events", "least", "causes"),
    [
        (4, 5, ["masked_events"]),
        (4, 6, ["events", "few_events_normal"]),
        (12, 6, ["events", "few_events_normal"]),
        (12, 9, ["few_events_normal"]),
        (12, 10, ["events", "few_events_normal"]),
        (12, 11, ["events", "few_events_normal"]),
        (12, 12, ["few_events_normal"]),
        (12, 14, ["few_events_normal"]),
        (12, 15, ["events", "few_events_normal"]),
    ],
)
def test_no_threshold_cuts_a_few_counts_off_a_band_unless_trust_rests_on_it(events, least, causes):
    about = {"outcome": "y", "arm": "a", "least": least, "what": "events"}
    findings = [Events(**about), FewEventsNormal(**about, style="normal", setting="")]
    cells = cells_of(SAMPLE, {"y": first(SAMPLE, events, 30, 30)}, is_exact=False)
    assert [finding.id for finding in within_bands(findings, cells, STRICT)] == causes


def test_a_finding_of_a_method_that_is_rounded_for_its_plain_weights_has_no_statistics():
    cells = cells_of(SAMPLE, {"y": first(SAMPLE, *AMPLE)})
    cells["y", "b"] = replace(cells["y", "b"], plain_methods={("crude", "")})
    keys = [("y", "crude"), ("y", "el"), ("z", "crude")]
    findings = [Odd(outcome=outcome, method=method, value=2.0) for outcome, method in keys]
    assert [finding.value == 2 for finding in within_bands(findings, cells, STRICT)] == [False, True, True]


@pytest.mark.parametrize(
    ("least", "is_kept"),
    [(14, 1), (15, 1), (16, 0), (18, 0), (19, 1), (21, 1), (22, 0), (24, 0), (25, 1), (26, 1)],
)
def test_a_threshold_must_leave_four_counts_of_a_band_on_either_side_or_none(least, is_kept):
    findings = [Events(outcome="y", arm="a", least=least, passed=True)]
    assert within_bands(findings, {("y", "a"): counted(23, 100)}, STRICT) == findings * is_kept


def test_all_of_a_recurrent_outcomes_events_are_counted_only_where_its_entries_with_any_are():
    shown = pd.DataFrame({"outcome": [*"yyyyz"], "events": ["31", "~30", "<6", "masked", "31"]})
    observed = SimpleNamespace(recurrent={"y"}, follow_up=pd.DataFrame({"events": [52, 66, 12, 12, 52]}))
    assert " ".join(_with_every_event(shown, observed, STRICT)["events"]) == "~50 ~70 masked masked 31"
