"""Random strict studies whose subgroups, outcomes and sensitivity analyses differ by a few patients."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.support.cohorts import write_config

HORIZON = 28
# Every patient has one value of each. A reader knows this from the config, but not how many have which.
TRAITS = {
    "a": (0, 1),
    "b": (0, 1),
    "recoded": ("same", "to_none", "unknown"),  # by the sensitivity analysis `recode`
    "frail": (0, 1),
    "eligible": (0, 1),
    "female": (0, 1),
    "kidney": ("well", "ckd", "dialysis"),
    "course": ("completed", "left", "mild", "severe"),
}
_SUBGROUPS = {"women": "female = 1", "men": "female = 0", "kidney": "ckd = 1"}
_RECODED = {"exposed": "b2 = 1", "comparator": "b2 = 0"}
_ANALYSES = {
    "recode": {"exposure": {"precipitant": _RECODED}},
    "robust": {"eligibility": {"Not frail": "frail = 0"}},
    "model": {"models": {"PS": "age + female"}},
}


@dataclass(frozen=True)
class RandomStudy:
    patients: pd.DataFrame
    min_cell: int
    settings: dict


def with_columns(traits):
    """Add the columns that the config names."""
    b2 = np.select([traits["recoded"] == "same", traits["recoded"] == "to_none"], [traits["b"], 0], 9)
    return traits.assign(
        b2=b2,
        ckd=1 * (traits["kidney"] != "well"),
        dialysis=1 * (traits["kidney"] == "dialysis"),
        bleed=1 * traits["course"].isin(["mild", "severe"]),
        severe=1 * (traits["course"] == "severe"),
    )


def _patients(traits, confounding, rng):
    patients = with_columns(pd.DataFrame(traits))
    size = len(patients)
    return patients.assign(
        age=rng.normal(60 + confounding * patients["a"], 10).round(),
        egfr=np.where(patients["dialysis"], np.nan, rng.normal(70, 15, size).round()),
        days=np.where(patients["course"] == "completed", HORIZON, rng.integers(1, HORIZON, size)),
    )


def _settings(follow_up, model, subgroups, analysis):
    return {
        "source": "t",
        "exposure": {
            "object": {"exposed": "a = 1", "comparator": "a = 0"},
            "precipitant": {"exposed": "b = 1", "comparator": "b = 0"},
        },
        "eligibility": {"Eligible": "eligible = 1"},
        "covariates": {"has_ckd": {"value": "ckd"}, "lab": {"value": "egfr"}},
        "outcomes": {
            "any_bleed": {"value": "bleed = 1", "follow_up": follow_up},
            "severe_bleed": {"value": "severe = 1"},
        },
        "models": {"PS": model},
        "subgroups": {name: _SUBGROUPS[name] for name in subgroups},
        "sensitivity": {analysis: _ANALYSES[analysis]},
    }


def random_study(seed):
    rng = np.random.default_rng(seed)

    def either(*options):
        return options[rng.integers(len(options))]

    size = either(60, 150, 400, 1000, 2500)

    def flags(*shares):
        return rng.random(size) < either(*shares)

    few = 3 / size
    has_bled = flags(0.05, 0.15, 0.3, 0.9)
    has_ckd = flags(0.05, 0.3, 0.95)
    traits = {
        "a": 1 * flags(0.2, 0.5),
        "b": 1 * flags(0.15, 0.4),
        "recoded": np.select([flags(few), flags(few, 0.2)], ["unknown", "to_none"], "same"),
        "frail": 1 * flags(few, 4 * few, 0.1),
        "eligible": 1 - flags(0, few, 0.1),
        "female": 1 * flags(0.5, 0.5, 0.95),
        "kidney": np.select([has_ckd & flags(0.1, 0.5, 0.95), has_ckd], ["dialysis", "ckd"], "well"),
        "course": np.select(
            [has_bled & flags(0.1, 0.5, 0.95), has_bled, flags(few, 4 * few, 0.2)],
            ["severe", "mild", "left"],
            "completed",
        ),
    }
    patients = _patients(traits, either(0, 4), rng)
    follow_up = {"time": "days", "horizon": HORIZON, "measure": either("risk", "risk", "rate", "hazard")}
    analysis = either("recode", "recode", "robust", "robust", "model")
    model = either("age", "age + has_ckd", "age + lab", "has_ckd")
    settings = _settings(follow_up, model, either(("women", "men"), ("women",), ("kidney",)), analysis)
    settings |= either({"variance": "sandwich"}, {"variance": "sandwich"}, {"bootstrap": {"replicates": 20}})
    return RandomStudy(patients, either(5, 5, 5, 3, 11), settings)


def near_misses():
    """Return a study with large cells, but a few who are frail, who left, or who have CKD and no dialysis."""
    rng = np.random.default_rng(0)
    arm = np.repeat(range(4), [411, 303, 357, 262])
    place = np.concatenate([np.arange(size) for size in np.bincount(arm)])
    traits = {
        "a": arm // 2,
        "b": arm % 2,
        "recoded": "same",
        "frail": 1 * np.isin(place, (0, 150)),
        "eligible": 1,
        "female": 1 * (place % 2 == 0),
        "kidney": np.select([place % 7 != 0, place < 14], ["well", "ckd"], "dialysis"),
        "course": np.select(
            [place < 27 + arm, place < 61 + arm, place < 64 + arm], TRAITS["course"][:0:-1], "completed"
        ),
    }
    traits["frail"][arm < 3] = 0
    settings = _settings({"time": "days", "horizon": HORIZON}, "age", ["women"], "robust")
    return RandomStudy(_patients(traits, 4, rng), 5, settings | {"variance": "sandwich"})


def write(study, folder, masking="strict"):
    study.patients.drop(columns=["recoded", "kidney", "course"]).to_csv(folder / "t.csv", index=False)
    sources = {"t": {"kind": "table", "path": "t.csv"}}
    config = {"masking": masking, "min_cell": study.min_cell, "sources": sources}
    write_config(folder, config | {"studies": {"s": study.settings}})
