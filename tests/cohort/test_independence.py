"""Adding a covariate, an outcome or a study changes nobody's arm, however the times are stored."""

import numpy as np
import pandas as pd
import pytest

from ddi_lib.config.yaml_file import merge
from tests.support.cohorts import build, day, event_tables, events_config, write_config, write_tables

WINDOW = {"window": ["-9d", "9d"]}
ENTRY = ("patient_id", "index_time", "object", "precipitant", "overlap_end", "period_end")


def as_omop(tables):
    def spans(table, start, end):
        times = {start: table["start_time"], end: table["end_time"]}
        dates = {f"{name}_date": values.dt.date for name, values in times.items()}
        return {"person_id": table["patient_id"], **dates, **{f"{n}_datetime": v for n, v in times.items()}}

    drugs = spans(tables["drugs"], "drug_exposure_start", "drug_exposure_end")
    periods = spans(tables["periods"], "observation_period_start", "observation_period_end")
    person = {"person_id": tables["patients"]["patient_id"], "gender_concept_id": 8532, "year_of_birth": 1950}
    return {
        "person": pd.DataFrame(person),
        "observation_period": pd.DataFrame(periods).filter(regex="id$|date$"),
        "drug_exposure": pd.DataFrame(drugs | {"drug_concept_id": tables["drugs"]["code"].map(ord)}),
    }


@pytest.mark.parametrize("seed", range(4))
def test_nobodys_arm_changes(tmp_path, seed):
    """The study's drugs are all at midnight. The drug that is added has times, and outnumbers them."""
    rng = np.random.default_rng(seed)
    is_omop = seed % 2
    drugs = [
        (patient, code, start, start + int(rng.integers(0, 6)))
        for patient in range(150)
        for code, start in zip(rng.choice(list("acpq"), 5), rng.integers(0, 12, 5).tolist(), strict=True)
    ]
    if seed < 3:
        drugs += [(int(n), "x", time + 0.5, time + 1.75) for n, time in rng.integers(0, 150, (2000, 2))]
    else:
        drugs += [(0, "x", 3, 4)]
    tables = event_tables(drugs, patients={"death_date": [day(rng.integers(5, 40)) for _ in range(150)]})
    folder = write_tables(tmp_path / "db", as_omop(tables) if is_omop else tables)
    concepts = {code: {"table": "drugs", "codes": [str(ord(code)) if is_omop else code]} for code in "acpqx"}
    source = {"kind": "omop" if is_omop else "events", "times": None}
    config = events_config(folder, concepts=concepts, sources={"db": source})
    other = merge(config["studies"]["s"], {"exposure": {"precipitant": {"exposed": "x"}, "gap": "3d"}})
    additions = [
        {},
        {"s": {"covariates": {"more": {"count": "x", "distinct": "codes"} | WINDOW}}},
        {"s": {"outcomes": {"more": {"any": "x", "follow_up": {"censor_at": "switch"}} | WINDOW}}},
        {"other": other},
    ]
    first, *others = (
        build(write_config(tmp_path, merge(config, {"studies": more}))).rows(*ENTRY) for more in additions
    )
    assert len({row[2:4] for row in first}) == 4
    assert others == [first] * 3
