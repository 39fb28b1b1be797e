"""A finding's fields are masked first, and its sentence is filled afterwards."""

import math
import pickle
from dataclasses import FrozenInstanceError, replace

import pytest

from ddi_lib.checks.catalogue import from_text, to_text
from ddi_lib.checks.declared.models import Separation
from ddi_lib.checks.finding import Count, Finding, Names, Setting, Statistic, Trust
from ddi_lib.checks.wording import Naming, fill, listing, message


class Drift(Finding):
    sentence = "{arm} drifts by {size:.1f} in {columns} for {people} people, past {limit:.0%}."
    remedy = "Drop {columns}."
    on_passing = "Nothing drifts past {limit:.0%}."
    trust = Trust.LOST_FOR_ITS_METHOD

    size: Statistic = 1.26
    columns: Names = ("x 3",)
    people: Count = 1234
    limit: Setting = 0.05


def test_each_kind_of_field_is_written_in_its_own_way():
    assert message(Drift(arm="01")) == "Arm 01 drifts by 1.3 in 'x 3' for 1,234 people, past 5%. Drop 'x 3'."
    assert message(Drift(passed=True)) == "Nothing drifts past 5%."
    naming = Naming(name=str.upper, arm=lambda arm: f"{arm} (both)")
    assert message(Drift(arm="11", is_minor=True), naming).startswith(
        "Arm 11 (both) drifts by 1.3 in X 3 for"
    )


def test_masking_reaches_counts_and_statistics_and_spares_names_and_settings():
    masked = Drift(arm="01", people=3, count=2, value=7.0).masked(lambda _: "<5", keeps_statistics=False)
    assert fill(Drift.sentence, [masked]) == "Arm 01 drifts by masked in 'x 3' for <5 people, past 5%."
    assert masked.count == "<5"
    assert math.isnan(masked.value)
    assert Drift().masked(str, keeps_statistics=True) == Drift(people="1234")


def test_several_findings_share_a_sentence():
    findings = [Drift(arm="00"), Drift(arm="11", size=3.0, columns=("y",), people="<5")]
    assert fill(Drift.sentence, findings) == (
        "Arms 00 and 11 drifts by 1.3 to 3.0 in 'x 3' and 'y' for 1,234 or <5 people, past 5%."
    )
    assert listing("abcdefgh") == "a, b, c, d, e, f, g and h"
    assert listing("abcdefghi") == "a, b, c, d, e, f, g and 2 others"


def test_accepting_makes_a_note_but_gives_no_trust_back():
    states = [Drift(), Drift(accepted="Expected."), Drift(is_minor=True), Drift(passed=True)]
    assert [(finding.level, finding.takes_trust) for finding in states] == [
        ("warning", True),
        ("note", True),
        ("note", False),
        ("pass", False),
    ]


def test_a_finding_is_the_same_after_it_has_been_stored():
    finding = Separation(model="m", arm="11", covariates=("a", "b"), count=7)
    assert from_text(to_text(finding)) == finding
    assert len({from_text(to_text(finding)), finding, replace(finding, count=8)}) == 2
    assert pickle.loads(pickle.dumps(finding)) == finding


def test_a_finding_has_just_its_declared_fields_and_keeps_them():
    with pytest.raises(TypeError, match="covariates"):
        Separation(model="m")
    with pytest.raises(TypeError, match="sise"):
        Drift(sise=2.0)
    with pytest.raises(FrozenInstanceError):
        Drift().size = 2.0
    assert repr(Drift(arm="01")).startswith("Drift(method='', model='', outcome='', arm='01', ")
