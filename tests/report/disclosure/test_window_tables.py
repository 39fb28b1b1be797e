import pandas as pd
import pytest

from ddi_lib.checks.declared.windows import EntriesAfterDate
from ddi_lib.cohort.window_days import Part
from ddi_lib.report.disclosure.window_tables import observed_time_table, without_telling_counts
from tests.report.disclosure.inputs import COUNTS, STRICT, Odd, rows

COUNTED = pd.DataFrame(
    [("x", "b", 77, 7), ("y", "a", 300, 60), ("y", "b", 100, 30), ("y", "c", 500, 20), ("z", "b", 77, 7)],
    columns=["outcome", "arm", "entries", "events"],
)


def late(arm, count):
    return EntriesAfterDate(outcome="y", arm=arm, count=count, date="end")


def share_of(share, size="300", events="30", rests_on=(0, 5), mask=COUNTS):
    part = Part("y", "a", "Observed", share, False, list(rests_on))
    [row] = rows(observed_time_table([part], {"a": size}, {("y", "a"): events}, mask))
    assert (*row[:3], row[-1]) == ("y", "a", "Observed", False)
    return row[3:5]


def test_a_share_is_fine_only_if_no_small_count_bears_on_it():
    assert share_of(0.12345) == (0.123, 0.001)
    for options in ({"events": "<5"}, {"rests_on": (9, 4)}, {"mask": STRICT}):
        assert share_of(0.12345, **options) == (0.1, 0.05)
    assert share_of(0.12345, size="masked") == (None, None)


@pytest.mark.parametrize("place", range(10))
def test_a_coarse_step_is_the_least_that_holds_ten_windows(place):
    steps = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5, None]
    size = round(10 / steps[place])
    assert share_of(1, f"~{size}", mask=STRICT) == (1, steps[place])
    assert share_of(1, str(size - 1), mask=STRICT)[1] == steps[place + 1]


@pytest.mark.parametrize(
    ("share", "shown"), [(0.25 + 4e-8, "0.2"), (0.25 + 1e-7, "0.3"), (0.246, "0.2"), (-1e-17, "0.0")]
)
def test_the_last_bits_of_a_share_decide_neither_its_step_nor_its_sign(share, shown):
    assert str(share_of(share, "100", mask=STRICT)[0]) == shown


@pytest.mark.parametrize(("arm", "totals"), [("b", (30, 70, 100)), ("", (110, 790, 900))])
def test_a_count_is_masked_a_few_from_the_entries_their_events_or_the_rest(arm, totals):
    counts = [None, 0, 3, *(total + gap for total in totals for gap in (-5, -4, 0, 1, 5))]
    findings = [late(arm, count) for count in counts]
    shown = [finding.count for finding in without_telling_counts(findings, COUNTED, set(), COUNTS)]
    near = {total + gap for total in totals for gap in (-4, 1)}
    assert shown == ["masked" if count in near else count for count in counts]


def test_a_withheld_cell_masks_its_windows_large_counts_and_no_others():
    findings = [late(arm, n) for arm, n in (("b", 50), ("b", 4), ("a", 50))]
    findings.append(Odd(outcome="y", arm="b", count=50))
    shown = without_telling_counts(findings, COUNTED, {("y", "b")}, COUNTS)
    assert [finding.count for finding in shown] == ["masked", 4, 50, 50]
