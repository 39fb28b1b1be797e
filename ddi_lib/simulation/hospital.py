"""The synthetic hospital as raw event tables, with patients whom the demo's rules must exclude."""

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.sample import Bools, Floats, Ints
from ddi_lib.simulation.choice import draw_choices
from ddi_lib.simulation.hospital_patients import GRADED, LABS, MARKERS, draw_baseline, scores_and_risks

_EPOCH = np.datetime64("2010-01-01T00:00", "us")
_DAY = 24
# Each reason for which a patient will not be in the cohort has this many patients per eligible one.
_EXCLUDED = {"one_drug": 0.15, "short": 0.08, "both": 0.05, "child": 0.02, "untested": 0.07, "dialysed": 0.03}


def _at(hours: Floats) -> np.ndarray:
    return _EPOCH + hours.astype("timedelta64[h]")


class _Records:
    """The event tables, gathered a part at a time. Every array has a value for each patient."""

    def __init__(self, index_hour: Floats) -> None:
        self.index_hour = index_hour
        self.parts: dict[str, list[pd.DataFrame]] = {
            "drugs": [],
            "diagnoses": [],
            "procedures": [],
            "labs": [],
        }

    def add(
        self,
        table: str,
        who: Bools,
        code: str | np.ndarray,
        hours: np.ndarray | float,
        until: np.ndarray | float | None = None,
        value: Floats | None = None,
    ) -> None:
        """Add a record for each patient marked in `who`, so many `hours` after their index time.

        `until` is the hour at which a drug record ends, and `value` is a lab's result.
        """
        patients = np.flatnonzero(who)
        part = {
            "patient_id": patients + 1,
            "code": code if isinstance(code, str) else code[patients],
            "start_time" if table == "drugs" else "time": _at((self.index_hour + hours)[patients]),
        }
        if until is not None:
            part["end_time"] = _at((self.index_hour + until)[patients])
        if value is not None:
            part["value"] = value[patients].round(2)
        self.parts[table].append(pd.DataFrame(part))


def kidney_hospital(eligible: int, seed: int) -> tuple[dict[str, pd.DataFrame], Floats]:
    """Return the six tables, and the true risk of AKI in each arm over the `eligible` patients."""
    rng = np.random.default_rng(seed)
    sizes = [eligible, *(round(eligible * share) for share in _EXCLUDED.values())]
    fate = rng.permutation(np.repeat(["eligible", *_EXCLUDED], sizes))
    size = len(fate)
    baseline = draw_baseline(len(fate), rng)
    scores, risks = scores_and_risks(baseline)
    arm = draw_choices(scores, rng)
    has_aki = rng.random(size) < risks[arm, np.arange(size)]

    records = _Records(np.round(rng.uniform(0, 10 * 365 * _DAY, size)))
    admitted = -baseline["hours_in_hospital"].to_numpy()
    discharged = 60 + np.round(np.minimum(rng.exponential(90, size), 500))
    _add_history(records, baseline, fate, admitted, rng)
    _add_study_drugs(records, arm, fate, discharged, rng)
    _add_kidney_function(records, baseline["creatinine"].to_numpy(), has_aki, fate, discharged, rng)

    age = np.where(fate == "child", rng.integers(12, 18, size), baseline["age"])
    born = _at(records.index_hour - (age + rng.uniform(0.05, 0.95, size)) * 365.25 * _DAY)
    ids = pd.DataFrame({"patient_id": np.arange(1, size + 1)})
    tables = {
        "patients": ids.assign(birth_date=pd.Series(born).dt.date, **baseline[["sex", "race"]]),
        "periods": ids.assign(
            start_time=_at(records.index_hour + admitted),
            end_time=_at(records.index_hour + discharged),
            **baseline[["hospital", "admission_type", "icu"]],
        ),
        **{table: pd.concat(parts, ignore_index=True) for table, parts in records.parts.items()},
    }
    return tables, risks[:, fate == "eligible"].mean(axis=1)


def _add_history(
    records: _Records, baseline: pd.DataFrame, fate: np.ndarray, admitted: Floats, rng: np.random.Generator
) -> None:
    """Write the records from which the baseline covariates are measured."""
    size = len(baseline)
    for name, marker in MARKERS.items():
        has = baseline[name].to_numpy()
        if marker.table == "drugs":
            records.add("drugs", has, marker.code, admitted + 2, until=rng.integers(1, 60, size))
        elif marker.table == "procedures":
            records.add("procedures", has, marker.code, -6)
        else:
            records.add("diagnoses", has, marker.code, -_DAY * rng.integers(1, 360, size))
            # These are too old for the demo's look-back, so that a wrong window shows.
            records.add(
                "diagnoses", rng.random(size) < 0.02, marker.code, -_DAY * rng.integers(400, 900, size)
            )
    for name, (codes, _) in GRADED.items():
        grade = baseline[name].to_numpy()
        records.add("diagnoses", grade > 0, np.array(codes)[grade - 1], -_DAY * rng.integers(1, 360, size))
    for name in LABS:
        records.add("labs", np.ones(size, bool), name, -4, value=baseline[name].to_numpy())
    records.add("procedures", fate == "dialysed", "hemodialysis", -_DAY * rng.integers(2, 60, size))


def _add_study_drugs(
    records: _Records, arm: Ints, fate: np.ndarray, discharged: Floats, rng: np.random.Generator
) -> None:
    """Write the orders that put each patient in their arm, unless their `fate` is to be excluded."""
    size = len(arm)
    everyone = np.ones(len(arm), bool)
    analgesic = np.where(arm // 2, rng.choice(["ibuprofen", "ketorolac", "naproxen"], size), "oxycodone")
    antihypertensive = np.where(
        arm % 2, rng.choice(["lisinopril", "losartan", "enalapril"], size), "amlodipine"
    )
    lead = rng.integers(-6, 7, size)  # how much earlier the antihypertensive began
    stopped = np.where(
        fate == "short", rng.integers(4, 24, size), np.round(discharged * rng.uniform(0.6, 1, size))
    )
    # The analgesic has two orders with a pause between them, which `gap` must bridge.
    records.add("drugs", everyone, analgesic, np.minimum(lead, 0), until=np.minimum(stopped, 14))
    records.add("drugs", stopped > 20, analgesic, 20, until=stopped)
    records.add("drugs", fate != "one_drug", antihypertensive, np.minimum(-lead, 0), until=discharged)
    records.add("drugs", fate == "both", np.where(arm // 2, "oxycodone", "ibuprofen"), 5, until=16)


def _add_kidney_function(
    records: _Records,
    level: Floats,
    has_aki: Bools,
    fate: np.ndarray,
    discharged: Floats,
    rng: np.random.Generator,
) -> None:
    """Write daily creatinine around the baseline `level`. AKI shows as a rise in it, or as dialysis."""
    size = len(level)
    records.add("labs", fate != "untested", "creatinine", -4, value=level)
    last_day = np.minimum((discharged - 7) // _DAY, 13).astype(int)
    onset = rng.integers(1, last_day + 1)
    by_dialysis = has_aki & (rng.random(size) < 0.04)
    rise = (has_aki & ~by_dialysis) * (0.45 + rng.exponential(0.4, size))
    records.add("procedures", by_dialysis, "hemodialysis", onset * _DAY + 6.0)
    for day in range(14):
        value = level + rng.uniform(-0.07, 0.07, size) + rise * (day >= onset) * 0.8 ** (day - onset)
        records.add("labs", day <= last_day, "creatinine", day * _DAY + 6, value=value)
