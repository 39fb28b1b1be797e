"""Analysis tables as R, pandas and polars write them by default."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ddi_lib import InputError
from tests.support.sources import read, write_files


def rows_of(folder, content, *columns):
    return read(write_files(folder, {"t.txt": content}), kind="table").rows("rows", *columns)


@pytest.mark.parametrize("separator", [" ", "\t", ","])
def test_the_row_names_of_r_shift_no_column(tmp_path, separator):
    text = '"age"|"drug"|"y"\n"1"|50|"a b"|NA\n"7"|61.5|"c"|1\n'.replace("|", separator)
    assert rows_of(tmp_path, text, "age", "drug", "y") == [(50, "a b", None), (61.5, "c", 1)]


def test_another_extra_value_is_no_row_name(tmp_path):
    assert rows_of(tmp_path, '"id","y"\n"1","0",\n"2","1",\n', "id", "y") == [(1, 0), (2, 1)]
    with pytest.raises(InputError, match="has 3 values, and the header has 2"):
        rows_of(tmp_path, "id,weight\n1,70,5\n2,81,5\n")


def durations(unit):
    return pd.DataFrame({"t": pd.to_timedelta([36, 48], unit="h").as_unit(unit)})


@pytest.mark.parametrize("is_from_pandas", [True, False])
@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_a_duration_is_read_as_days(tmp_path, unit, is_from_pandas):
    table = pa.table(durations(unit))
    pq.write_table(table if is_from_pandas else table.replace_schema_metadata(), tmp_path / "t.parquet")
    assert read(tmp_path, kind="table").column("rows", "t") == [1.5, 2]


def test_durations_in_two_units_are_refused(tmp_path):
    write_files(tmp_path, {"a.parquet": durations("us"), "b.parquet": durations("ns")})
    with pytest.raises(InputError, match=r"b\.parquet: has a duration in another unit"):
        read(tmp_path, kind="table")
