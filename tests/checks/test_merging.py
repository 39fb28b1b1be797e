from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from ddi_lib.checks.declared.results import UnsoundAtSite
from ddi_lib.checks.merging import groups

FIELDS = ("outcome", "arm", "method")


def about(outcome, arm, method):
    return UnsoundAtSite(sites=(), outcome=outcome, arm=arm, method=method)


@settings(max_examples=100)
@given(st.sets(st.tuples(st.sampled_from(["", "y", "z"]), *[st.sampled_from("abc")] * 2), min_size=1))
def test_the_groups_claim_what_was_found_and_no_more(found):
    claimed = []
    for group in groups([about(*names) for names in sorted(found)], set(FIELDS)):
        outcomes, *others = [{getattr(finding, name) for finding in group} for name in FIELDS]
        assert outcomes == {""} or "" not in outcomes
        claimed += product(outcomes, *others)
    assert sorted(claimed) == sorted(found)


def test_a_full_cross_product_is_one_group():
    findings = [about(*names) for names in product("yz", "ab", "mn")]
    assert [len(group) for group in groups([about("x", "c", "m"), *findings], set(FIELDS))] == [1, 8]
