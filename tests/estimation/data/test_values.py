"""A frame's values, as other programs leave them."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from ddi_lib import InputError, TimeToEvent
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.estimation.steps.read_frame import arm_labels, as_frame, read_outcome, read_sample
from tests.support.cohorts import build_events, event_tables


def followed(times, horizon):
    frame = pd.DataFrame({"t": times}).assign(e=1, a=lambda f: f.index % 2)
    outcome = read_outcome(frame, TimeToEvent("e", "t", horizon), read_sample(frame, "a", ("0", "1"), None))
    return outcome.time.tolist(), outcome.values.tolist()


def test_times_that_differ_by_rounding_are_tied():
    times, events = followed(
        [50.4 - 50.1, 70.4 - 70.1, 0.1 + 0.2, 0.3 - 0.1 - 0.2, 0.1, 60.2 - 60.1, 0.300001], 0.3
    )
    assert times[:4] == [0.3, 0.3, 0.3, 0]
    assert times[4] == times[5] == pytest.approx(0.1)
    assert events == [1, 1, 1, 1, 1, 1, 0]


def test_in_a_cohorts_own_times_an_event_still_follows_the_exits_at_its_instant(tmp_path):
    drugs = [(patient, code, 0, 7 if patient == 1 else 90) for patient in (1, 2) for code in "ap"]
    outcome = {"value": None, "any": "dx", "window": ["0d", "20d"], "follow_up": {"until": "overlap_end"}}
    tables = event_tables(drugs, diagnoses=[(2, "N18", 7)])
    frame = build_events(tmp_path, tables, {"outcomes": {"y": outcome}}).cohort.assign(a=[0, 1])
    sample = read_sample(frame, "a", ("0", "1"), None)
    left, had_event = read_outcome(frame, TimeToEvent("y", "y.time", 20), sample).time
    assert left == 7 < had_event == pytest.approx(7)


def test_a_time_in_single_precision_can_be_at_the_horizon():
    assert followed(np.array([0.3, 0.1], dtype=np.float32), 0.3) == ([0.3, 0.1], [1, 1])


@pytest.mark.parametrize("horizon", [2, timedelta(hours=48)])
@pytest.mark.parametrize("kind", ["timedelta64[s]", "duration[ns][pyarrow]", object])
def test_a_duration_is_read_as_days(kind, horizon):
    times = pd.Series(pd.to_timedelta([36, 72], unit="h")).astype(kind)
    assert followed(times, horizon) == ([1.5, 2], [1, 0])


@pytest.mark.parametrize(
    ("ordered", "metadata", "arms"),
    [(False, None, ("a", "w")), (True, None, ("w", "a")), (False, {"_PL_ENUM_VALUES": ""}, ("w", "a"))],
)
def test_the_order_of_rows_never_chooses_the_reference(ordered, metadata, arms):
    column = pa.DictionaryArray.from_arrays([0, 1], ["w", "a"], ordered=ordered)
    frame = as_frame(pa.table([column], schema=pa.schema([pa.field("g", column.type, metadata=metadata)])))
    assert (arm_labels(frame, "g", None), frame.g.tolist()) == (arms, ["w", "a"])


class LikePolars:
    """It stands for a polars frame whose column `wide` is an Int128, which Arrow refuses."""

    def __init__(self, table):
        self.table = table
        self.columns = table.column_names

    def __arrow_c_stream__(self, requested_schema=None):
        if "wide" in self.columns:
            raise pa.ArrowInvalid("Invalid or unsupported format string: '_pli128'")
        return self.table.__arrow_c_stream__(requested_schema)

    def __getitem__(self, names):
        return LikePolars(self.table.select(names))

    def get_column(self, name):
        return self.table[name].to_pandas()


def test_a_type_that_arrow_lacks_does_no_harm():
    frame = as_frame(LikePolars(pa.table({"x": [0.5, 1.5], "wide": [3, 4]})))
    assert Covariates.fill(frame, ["x", "wide"]).frame.to_numpy().tolist() == [[0.5, 3], [1.5, 4]]


@pytest.mark.parametrize("strays", [["#DIV/0!"], [f"{weight} kg" for weight in range(70, 130)]])
def test_words_among_numbers_are_counted_and_the_first_is_located(strays):
    numbers = [f"{50 + number % 180 / 2}" for number in range(400)]
    frame = pd.DataFrame({"weight": [None, *numbers[:5], *strays, *numbers]})
    with pytest.raises(InputError, match=f"are not: {len(strays)}, the first in row 7 ") as refusal:
        Covariates.fill(frame, ["weight"])
    assert strays[0] not in str(refusal.value)


def test_a_spreadsheets_error_is_no_level_however_few_the_numbers():
    frame = pd.DataFrame({"stage": ["1", "2", "#VALUE!", "3"], "grade": ["1", "2", "2b", "3"]})
    assert Covariates.fill(frame, ["grade"]).levels("grade") == ["1", "2", "2b", "3"]
    with pytest.raises(InputError, match="are not: 1, the first in row 3 "):
        Covariates.fill(frame, ["stage"])
    with pytest.raises(InputError, match="are not: 1, the first in row 3 "):
        followed(frame.stage, 5)
