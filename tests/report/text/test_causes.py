from dataclasses import replace

from ddi_lib.checks.declared.estimates import NoInterval
from ddi_lib.checks.declared.models import Convergence, Separation
from ddi_lib.checks.declared.outcomes import Events, FewEvents
from ddi_lib.checks.declared.weights import Infeasible, LargestWeight, LeftUnbalanced
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.report.text.causes import causes
from ddi_lib.report.text.verdict import notes, verdicts

SHOWN = Shown("s", 5, False, {}, {"y": "bleeding"}, ["a", "b"])


def few(outcome, arm, **fields):
    return Events(outcome=outcome, arm=arm, least=10, **fields)


def said(*findings):
    (cause,) = causes(findings, SHOWN)
    return cause.statement


def test_a_cause_lists_its_outcomes_and_arms_and_has_its_remedy_once():
    (cause,) = causes([few(outcome, arm) for outcome in "yz" for arm in "ab"], SHOWN)
    assert cause.text == f"There are under 10 events of “bleeding” and 'z' in arms a and b. {Events.remedy}"


def test_a_list_of_all_the_arms_is_shortened():
    shown = replace(SHOWN, arms=[*"abcd"])
    for arms, words in (("abcd", "in each arm."), ("abc", "in arms a, b and c.")):
        assert causes([few("y", arm) for arm in arms], shown)[0].statement.endswith(words)


def test_an_arm_is_not_blamed_for_another_arms_outcome():
    assert said(few("y", "a", count="<5"), few("z", "b", count="7")) == (
        "There are under 10 events of “bleeding” in arm a. Entries: <5. "
        "Likewise for 'z' in arm b. Entries: 7."
    )


def test_findings_that_differ_in_more_than_names_are_said_in_full():
    assert said(few("y", "a"), few("z", "a", what="deaths")) == (
        "There are under 10 events of “bleeding” in arm a. There are under 10 deaths of 'z' in arm a."
    )


def test_a_method_is_listed_with_its_own_model():
    weights = [("iptw", "m1"), ("iptw", "m2"), ("el", "")]
    findings = [LargestWeight(method=m, model=model, arm="a", share=0.1, times=3) for m, model in weights]
    assert said(*findings).startswith("IPTW m1, IPTW m2 and EL: An entry has over 10% of the weight of arm a")


def test_a_long_line_is_cut_and_counts_the_rest():
    text = said(*(few(f"outcome_{n}", f"drug_{n}") for n in range(100)))
    assert len(text) < 600
    assert text.endswith(f"The diagnostics have {100 - text.count('outcome_')} more like this.")


def test_a_measure_is_named_in_words():
    finding = NoInterval(measures=("ratio_b_vs_a",), reason="it is zero", outcome="y")
    assert said(finding).startswith("“bleeding”: There is no interval or p-value for the ratio (b against a)")


def test_the_gravest_cause_comes_first():
    infeasible = Infeasible(method="melcb", arm="a", constraints=("x",))
    separation = Separation(model="m", arm="a", covariates=("x",))
    found = causes([few("y", "a"), separation, infeasible], SHOWN)
    assert [cause.check for cause in found] == [Infeasible, Separation, Events]
    found = causes([replace(infeasible, method="el_om"), separation], SHOWN)
    assert [cause.check for cause in found] == [Separation, Infeasible]


def test_a_topic_passes_only_if_it_has_nothing_else_to_say():
    findings = [
        Convergence(model="m", passed=True),
        few("y", "a", passed=True),
        FewEvents(outcome="y", arm="a", least=10, what="events"),
        Separation(model="m", arm="a", covariates=("x",), accepted="It is rare."),
        LeftUnbalanced(covariate="x"),
    ]
    found = causes(findings, SHOWN)
    assert [(verdict.topic, verdict.result) for verdict in verdicts(found)] == [
        ("Overlap", "note"),
        ("Events per arm", "note"),
        ("Convergence", "pass"),
        ("Effective sample size", "not assessed"),
        ("Largest weights", "not assessed"),
    ]
    assert [note.check for note in notes(found)] == [LeftUnbalanced]
