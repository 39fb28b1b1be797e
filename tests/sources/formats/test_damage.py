"""Files that were cut short or damaged on the way are refused by name."""

import datetime
import gzip

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from ddi_lib import InputError
from tests.support.sources import read_table

DAYS = [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in range(200)]
DIAGNOSES = pd.DataFrame({"patient_id": 1.0, "code": [f"V{n % 7}" for n in range(200)], "time": DAYS})


def written(folder, ending):
    writers = {
        "parquet": pd.DataFrame.to_parquet,
        "xlsx": pd.DataFrame.to_excel,
        "xpt": pyreadstat.write_xport,
    }
    path = folder / f"whole.{ending}"
    writers[ending](DIAGNOSES, str(path))
    return path.read_bytes()


def overwritten(content, start):
    return content[:start] + b"\xff" * 8 + content[start + 8 :]


def test_a_transport_file_that_is_cut_short(tmp_path):
    whole = written(tmp_path, "xpt")
    assert len(read_table(tmp_path, "diagnoses", {"diagnoses.xpt": whole}).frames["diagnoses"]) == 200
    # The file is cut at the end of a row, of an 80-byte card, and of neither.
    for lost in (18, 80, 1001):
        with pytest.raises(InputError, match=r"diagnoses\.xpt: is cut short"):
            read_table(tmp_path, "diagnoses", {"diagnoses.xpt": whole[:-lost]})


def test_a_gzipped_file_that_lacks_its_last_byte(tmp_path):
    content = gzip.compress(DIAGNOSES.to_csv().encode())[:-1]
    with pytest.raises(InputError, match=r"diagnoses\.csv\.gz: the compressed file is cut short"):
        read_table(tmp_path, "diagnoses", {"diagnoses.csv.gz": content})


@pytest.mark.parametrize(
    ("ending", "mark", "past"),
    [("parquet", b"PAR1", 4), ("parquet", b"index_columns", 0), ("xlsx", b"sheet1.xml", 200)],
)
def test_damage_within_a_file(tmp_path, ending, mark, past):
    whole = written(tmp_path, ending)
    files = {f"diagnoses.{ending}": overwritten(whole, whole.index(mark) + past)}
    with pytest.raises(InputError, match=rf"diagnoses\.{ending}: .*damaged"):
        read_table(tmp_path, "diagnoses", files)


def test_seconds_that_were_stored_as_days(tmp_path):
    rows = {"patient_id": [1], "code": ["A"], "time": pa.array([1_600_000_000], pa.int32()).cast(pa.date32())}
    pq.write_table(pa.table(rows), tmp_path / "diagnoses.parquet")
    with pytest.raises(InputError, match="column 'time': has dates beyond any calendar"):
        read_table(tmp_path, "diagnoses", {})
