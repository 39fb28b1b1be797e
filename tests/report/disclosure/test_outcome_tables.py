from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ddi_lib.config.analysis import Inference
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.estimation.findings import Finding
from ddi_lib.report.disclosure.diagnostics import masked_findings
from ddi_lib.report.disclosure.outcome_tables import Results, publish_results
from ddi_lib.report.disclosure.published import Published
from ddi_lib.sources.database import Remark
from tests.report.disclosure.inputs import first, outcome_ledger_of, rows, sample_of, shown_of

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
    return table.assign(se=0.1, calibrated_p=0.5, replicates=200, status="ok", interval="normal")


def publish(counts, strict=False, hidden=None, findings=(), has_main=False, el=0.3, **settings):
    """Mask outcomes with these events in each arm. `cost` is an amount, and `control` a negative control."""
    hidden = hidden or {}
    inference = Inference(**settings)
    shown = shown_of(SAMPLE.labels, strict=strict)
    events = pd.DataFrame(
        [
            (name, arm, 100, n, name != "cost")
            for name in counts
            for arm, n in zip("abc", counts[name], strict=True)
        ],
        columns=["outcome", "arm", "entries", "events", "binary"],
    )
    observed = SimpleNamespace(
        means=SimpleNamespace(is_risk=dict.fromkeys(counts, True), kinds=dict.fromkeys(counts, "risk")),
        events=events,
        follow_up=pd.DataFrame(),
        curves=pd.DataFrame(columns=["time", "events"]),
    )
    remark = Remark("dx", "", "warning", "Why.", 3)
    results = Results(observed, estimates_of(counts, inference, el), findings, [], [remark], [("c", "A", 2)])
    blind = masked_findings([Finding("blind", "note", "")], shown.mask, 300, {})
    design = Published(shown, {"design_diagnostics": blind}, "PS", [], hidden)
    provenance = {
        "config": {"study": {"outcomes": {name: {"negative_control": name == "control"} for name in counts}}}
    }
    values = {name: first(SAMPLE, *own) for name, own in counts.items()}
    ledger = outcome_ledger_of(SAMPLE, values, hidden=hidden, has_main=has_main) if strict else None
    published = publish_results(design, results, inference, provenance, ledger)
    assert published.ledger is (ledger.ledger if strict else None)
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
    return rows(published.tables["diagnostics"].query("check not in ('blind', 'data', 'masked')"), *columns)


@pytest.mark.parametrize("strict", [False, True])
def test_results_with_no_small_count_are_shown_whole(strict):
    published = publish(
        {"y": (5, 95, 0)}, strict, findings=[Finding("own", "note", "Of 12.", outcome="y", value=2.0)]
    )
    tables = published.tables
    assert (
        " ".join(tables)
        == "design_diagnostics estimates diagnostics events outcome_quality outcome_codes curves"
    )
    assert (published.is_risk, published.kinds) == ({"y": True}, {"y": "risk"})
    assert tables["estimates"].equals(estimates_of("y", Inference(), 0.3).assign(rounded=False))
    assert rows(tables["events"]) == [("y", "a", "100", "5"), ("y", "b", "100", "95"), ("y", "c", "100", "0")]
    assert rows(tables["diagnostics"], "check", "message", "value", "count") == [
        ("blind", "", None, ""),
        ("data", "dx: Why.", None, "<5"),
        ("own", "Of 12.", 2, ""),
    ]
    assert tables["diagnostics"].index.tolist() == [0, 1, 2]
    assert rows(tables["outcome_quality"], "table", "records") == [("dx", "<5")]
    assert rows(tables["outcome_codes"]) == [("c", "A", "<5")]


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(("events", "text"), [(1, "<5"), (4, "<5"), (96, "masked"), (99, "masked")])
def test_few_with_an_event_or_few_without_mask_the_count_and_what_would_give_it(events, text, strict):
    published = publish({"y": (30, 30, events), "z": (60, 60, 60)}, strict)
    assert events_of(published) == f"30 30 {text} 60 60 60"
    assert masked(published, "crude") == (USING_C if strict else {"mean_c", *CONTRASTS})
    assert masked(published, "el") == (USING_C if strict else set())
    assert masked(published, "crude", "z") == set()
    assert rows(published.tables["diagnostics"], "check", "level", "message")[-1] == ("masked", "note", NOTE)


@pytest.mark.parametrize("strict", [False, True])
def test_a_masked_row_keeps_no_number_and_a_row_with_no_estimate_keeps_its_status(strict):
    table = publish({"y": FEW}, strict, el=np.nan).tables["estimates"].query("measure == 'mean_c'")
    assert [row[4:] for row in rows(table)] == [
        (None, None, None, 0, "masked", "none"),
        (None, 0.1, 0.5, 200, "ok", "normal"),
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


@pytest.mark.parametrize("text", ["<5", "masked"])
def test_under_strict_masking_any_hidden_arm_has_no_results(text):
    published = publish({"y": (30, 30, 2)}, strict=True, hidden={"c": text})
    assert events_of(published) == "30 30 masked"
    assert masked(published, "el") == USING_C


def test_strict_masking_says_that_a_count_is_small_only_once_in_an_arm_of_a_main_study():
    counts = {"y": (30, 2, 2), "z": (60, 60, 3)}
    assert events_of(publish(counts)) == "30 <5 <5 60 60 <5"
    assert events_of(publish(counts, strict=True)) == "30 <5 masked 60 60 masked"
    assert events_of(publish(counts, strict=True, has_main=True)) == "30 masked masked 60 60 masked"


def test_a_users_contrast_is_masked_only_if_a_masked_arm_enters_it():
    contrasts = {"with": {"coefficients": {"a": 1, "c": 2}}, "without": {"coefficients": {"a": 1, "c": 0}}}
    assert masked(publish({"y": FEW}, strict=True, contrasts=contrasts), "el") == {"with", *USING_C}


def test_a_negative_control_gives_way_to_an_outcome_and_takes_the_calibration_with_it():
    counts = {"control": (30, 30, 61), "y": (60, 60, 60)}
    published = publish(counts, strict=True)
    assert events_of(published) == "30 30 masked 60 60 60"
    assert published.tables["estimates"]["calibrated_p"].isna().all()
    assert published.tables["estimates"].query("outcome == 'y'")["se"].notna().all()
    assert publish({"control": FEW}).tables["estimates"]["calibrated_p"].notna().any()
    assert (
        publish({"control": (60, 60, 60), "y": FEW}, True).tables["estimates"]["calibrated_p"].notna().any()
    )


def test_nothing_is_said_of_an_outcome_in_a_tiny_arm():
    findings = [
        Finding("support", "pass", "It has no events.", "el", outcome="y", arm="c", value=1.0, count=3),
        Finding("weights", "pass", "Of no outcome.", arm="c", value=3.0),
        Finding("support", "pass", "Of the arm that covers it.", outcome="y", arm="b", value=50.0),
        Finding("support", "pass", "Of another arm.", outcome="y", arm="a", value=100.0),
    ]
    published = publish({"y": AMPLE}, hidden={"b": "masked", "c": "<5"}, findings=findings)
    assert findings_of(published) == [
        (
            "events",
            "warning",
            "",
            "",
            "y",
            "c",
            None,
            "",
            "Arm c is masked, so nothing is shown of 'y' in it.",
        ),
        ("weights", "pass", "", "", "", "c", None, "", "Of no outcome."),
        ("support", "pass", "", "", "y", "b", None, "", "Of the arm that covers it."),
        ("support", "pass", "", "", "y", "a", 100, "", "Of another arm."),
    ]


@pytest.mark.parametrize("check", ["specification_test", "negative_control"])
def test_a_test_across_a_tiny_arm_keeps_only_its_warning_with_no_value(check):
    findings = [Finding(check, level, "", outcome="y", value=0.5) for level in ("pass", "warning", "note")]
    published = publish({"y": AMPLE}, hidden={"c": "<5"}, findings=findings)
    assert findings_of(published, "level", "value") == [("warning", None)]
    assert findings_of(publish({"y": AMPLE}, findings=findings), "value") == [(0.5,)] * 3


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("In 37 of 1,200 resamples (3.1%).", "In [masked] of [masked] resamples ([masked]%)."),
        ("It is -0.25, with p = 1.5e-07.", "It is [masked], with p = [masked]."),
        ("Arm 11 and arm 01 of 'day 30' have 2.", "Arm 11 and arm 01 of 'day 30' have [masked]."),
        ("PS-2 and hba1c need `trim: 0.05`, not 7.", "PS-2 and hba1c need `trim: 0.05`, not [masked]."),
    ],
)
def test_the_warnings_of_a_masked_outcome_keep_no_number(message, shown):
    findings = [Finding("replicates", "warning", message, outcome=name, value=0.3, count=37) for name in "yz"]
    published = publish({"y": FEW, "z": (60, 60, 60)}, strict=True, findings=findings)
    assert findings_of(published, "message", "value", "count") == [(shown, None, ""), (message, 0.3, "~40")]


def test_a_masked_outcome_has_no_notes_or_passes_and_nor_has_the_calibration():
    findings = [
        Finding(check, level, "It is 3.", outcome=outcome)
        for check, outcome in [("replicates", "y"), ("calibration", "")]
        for level in ("pass", "warning", "note")
    ]
    assert findings_of(publish({"y": FEW}, strict=True, findings=findings), "check", "message") == [
        ("replicates", "It is [masked]."),
        ("calibration", "It is [masked]."),
    ]
    assert (
        findings_of(publish({"y": AMPLE}, strict=True, findings=findings), "message") == [("It is 3.",)] * 6
    )
    assert findings_of(publish({"y": FEW}, findings=findings), "message") == [("It is 3.",)] * 6


@pytest.mark.parametrize(("threshold", "shown"), [(4, "[masked]"), (5, "5")])
def test_the_threshold_for_events_is_stated_unless_it_is_a_small_count_itself(threshold, shown):
    findings = [Finding("events", "warning", f"It has under {threshold}.", outcome="y")]
    published = publish({"y": FEW}, strict=True, findings=findings, thresholds={"events": threshold})
    assert findings_of(published, "message") == [(f"It has under {shown}.",)]
