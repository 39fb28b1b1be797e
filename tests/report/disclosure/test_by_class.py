import numpy as np
import pandas as pd
import pytest

from ddi_lib.report.disclosure.by_class import blanked, with_counts_masked
from ddi_lib.report.disclosure.declared_tables import ESTIMATES, FOLLOW_UP
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.schema import (
    Column,
    Disclosure,
    Table,
    label,
    people,
    records,
    statistic,
    text,
)
from tests.report.disclosure.inputs import COUNTS, STRICT, rows, shown_of


@pytest.mark.parametrize("count", [people, records])
@pytest.mark.parametrize(
    ("mask", "cells", "shown"),
    [
        (COUNTS, [0, 1, 4, 5, 123], ["0", "<5", "<5", "5", "123"]),
        (COUNTS, [3.0, np.nan, 12.0], ["<5", "", "12"]),
        (STRICT, [0, 4, 123], ["0", "<5", "~120"]),
        (STRICT, ["3", "123", "~120", "<5", "masked", ""], ["<5", "123", "~120", "<5", "masked", ""]),
    ],
)
def test_only_counts_are_masked_and_text_is_not_rounded_again(count, mask, cells, shown):
    table = Table("t", "tables", "", [count("n", ""), statistic("x", "")])
    frame = pd.DataFrame({"n": cells, "x": 3})
    assert rows(with_counts_masked(table, frame, mask)) == [(cell, 3) for cell in shown]
    assert rows(frame) == rows(pd.DataFrame({"n": cells, "x": 3}))


def test_counts_in_a_column_for_each_arm_are_masked():
    table = Table("t", "tables", "", [Column("n_ARM", "count", Disclosure.PEOPLE, "", pattern="n_.+")])
    assert rows(with_counts_masked(table, pd.DataFrame({"n_a": [2], "n_b": [9]}), COUNTS)) == [("<5", "9")]


@pytest.mark.parametrize("cell", ["3.0", " 3", "3 of 90", -3])
def test_a_count_in_disguise_is_refused_without_being_quoted(cell):
    with pytest.raises(ValueError, match=r"^The column 'events' of follow_up.csv holds \D*$"):
        with_counts_masked(FOLLOW_UP, pd.DataFrame({"events": ["9", cell]}), COUNTS)


def test_counts_are_masked_before_any_page_can_read_them():
    tables = {"follow_up": pd.DataFrame({"events": [3, 30], "person_time": 3.0})}
    published = Published(shown_of(), tables, "PS", [], {})
    assert rows(published.tables["follow_up"]) == [("<5", 3.0), ("30", 3.0)]


def test_a_row_is_blanked_by_its_columns_classes_whatever_their_types():
    time = Column("time", "number", Disclosure.LABEL, "")
    table = Table("t", "", "", [label("arm", ""), time, statistic("x", ""), people("n", ""), text("why", "")])
    frame = pd.DataFrame({"arm": ["a", "b"], "time": 0.5, "x": 7, "n": 20, "why": "Seven"})
    assert rows(blanked(table, frame, [True, False])) == [
        ("a", 0.5, None, "masked", "masked"),
        ("b", 0.5, 7, 20, "Seven"),
    ]


def test_a_blanked_estimate_says_that_it_is_masked():
    frame = pd.DataFrame({"se": [0.1, 0.2], "replicates": 200, "status": "ok", "interval": "mover"})
    masked = blanked(ESTIMATES, frame, frame["se"] > 0.1)
    assert rows(masked) == [(0.1, 200, "ok", "mover"), (None, 0, "masked", "none")]
    assert masked.dtypes.equals(frame.dtypes)
