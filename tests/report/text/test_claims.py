"""What a report may claim: each sentence against the results that it rests on."""

import re

import pytest

from tests.report.pages import TWO_DRUGS, flagged, four_arms, run_with_pages, text_table, visible_text
from tests.support.cohorts import write_config

pytestmark = pytest.mark.xdist_group("claims")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("claims")
    frame = four_arms([5000, 2400, 2400, 130])
    frame = frame.assign(
        dialysis=flagged(frame, [40, 20, 20, 0], start=2000),
        gib=flagged(frame, [50, 24, 24, 0]),
        stays=flagged(frame, [50, 24, 24, 0]) + flagged(frame, [8, 0, 0, 0]),
        cva=flagged(frame, [1000, 240, 240, 12]),
        days=250 + frame["place"] % 116,
    )
    frame.to_csv(folder / "t.csv", index=False)
    defaults = {
        "source": "t",
        "exposure": TWO_DRUGS,
        "labels": {"a = 1": "warfarin", "b = 1": "sertraline", "gib": "bleeding", "cva": "stroke"},
        "variance": "sandwich",
        "models": {"small": "age", "large": {"extends": "small", "formula": "I(age**2)"}},
    }
    rate = {"value": "cva", "follow_up": {"measure": "rate", "time": "days", "horizon": 365}}
    studies = {
        "auto": {
            "outcomes": {name: {"value": name} for name in ("gib", "stays", "cva")} | {"rate": rate},
            "balance": ["dialysis"],
        },
        "normal": {"outcomes": {"gib": {"value": "gib"}}, "intervals": "normal"},
    }
    sources = {"t": {"kind": "table", "path": "t.csv"}}
    write_config(folder, {"sources": sources, "defaults": defaults, "studies": studies})
    return run_with_pages(folder, *studies)


@pytest.fixture(scope="module")
def text(results):
    return visible_text(results / "auto/report.html")


def sentences_on(text, subject):
    return re.search(rf"By EL, the difference in the {subject} .*?Read this", text)[0]


@pytest.mark.parametrize("subject", ["risk of bleeding", "mean of stays"])
def test_no_events_are_no_evidence(text, subject):
    sentences = sentences_on(text, subject)
    assert "evidence" not in sentences
    assert "allows for few events, includes zero" in sentences
    assert "There are no events with warfarin + sertraline" in sentences


def test_ample_events_are_evidence(text):
    assert "which is evidence of an interaction on the additive scale" in sentences_on(text, "risk of stroke")


def test_a_normal_interval_that_fails_is_no_test(results):
    text = visible_text(results / "normal/report.html")
    assert (
        "is not trusted, so it is no test of an interaction on the additive scale. EL: There are under"
        in text
    )
    assert "evidence" not in text
    assert set(text_table(results / "normal/table1.csv")["p"].str[0]) == {"["}


def test_the_methods_are_those_that_ran(text):
    assert "(mELCB), which was to balance dialysis too, found no weights." in text
    assert "dialysis exactly" not in text
    assert "Jeffreys limits by the method of variance estimates recovery" in text
    assert "Each row of the data was taken as a different patient." in text
    assert not re.search("bootstrap resamples|took the median", text)
    assert "As small, and: I(age**2)" in text


def test_a_rate_has_a_unit_and_three_digits(text):
    days = sum(250 + place % 116 for place in range(5000))
    row = (
        f"no warfarin + no sertraline 5,000 1,000 {days / 365.25:,.0f} {1000 * 1000 * 365.25 / days:.0f} 43 "
    )
    assert row in text
    assert re.search(r"rate of rate between .*? is (\d\d\.\d|\d{3}) per 1,000 person-years higher", text)


def test_measures_that_assume_harm_are_flagged_for_protective_drugs(text):
    table = re.search(r"Every measure for stroke.*?Synergy index [^†]*†", text)[0]
    assert "lower with warfarin and sertraline alone" in table
    assert "Attributable proportion does not apply †" in table
    assert re.search(r"\(RERI\) [^A-Z]*†", table)


def test_the_answer_comes_first_and_in_the_users_words(text):
    places = [text.index(words) for words in ("By EL, the", "Effect of sertraline", "Verdict:", "1. Design")]
    assert places == sorted(places)
    assert "entries with events of 'stays' in arm 11 (warfarin + sertraline)" in text
    assert not re.search(r"'(gib|cva|additive|multiplicative|reri)'|_at_[01]|mean_11", text)


def test_the_default_masking_promises_no_more_than_it_does(text):
    assert "Such a count can still be worked out" in text
