"""The synthetic hospital's patients: baseline covariates, true propensity scores and true risks.

Every number here is invented, to give a cohort of the size and shape of the paper's kidney study.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from ddi_lib.estimation.data.sample import Floats

ARM_SHARES = np.array([0.169, 0.635, 0.043, 0.153])  # 00, 01, 10, 11, as in section 6


class Marker(NamedTuple):
    """A 0/1 covariate, and its log odds ratios."""

    table: str
    code: str
    prevalence: float
    by_frailty: float
    for_nsaid: float
    for_rasi: float
    for_aki: float


MARKERS = {
    "ckd": Marker("diagnoses", "N18.3", 0.10, 0.7, -0.55, -0.45, 0.75),
    "heart_failure": Marker("diagnoses", "I50.9", 0.20, 0.7, -0.35, 0.55, 0.45),
    "myocardial_infarction": Marker("diagnoses", "I21.9", 0.13, 0.4, -0.15, 0.25, 0.15),
    "arrhythmia": Marker("diagnoses", "I49.9", 0.18, 0.4, 0.0, 0.05, 0.10),
    "liver_disease": Marker("diagnoses", "K74.60", 0.06, 0.2, -0.20, -0.20, 0.35),
    "prior_aki": Marker("diagnoses", "N17.9", 0.09, 0.6, -0.30, -0.30, 0.50),
    "atrial_fibrillation": Marker("diagnoses", "I48.91", 0.17, 0.6, -0.20, 0.10, 0.10),
    "valvular_disease": Marker("diagnoses", "I35.0", 0.13, 0.5, 0.10, 0.10, 0.10),
    "pulmonary_circulation": Marker("diagnoses", "I27.20", 0.08, 0.4, -0.10, 0.0, 0.15),
    "chronic_pulmonary": Marker("diagnoses", "J44.9", 0.25, 0.2, 0.10, -0.05, 0.05),
    "sleep_apnea": Marker("diagnoses", "G47.33", 0.13, 0.0, 0.0, 0.15, 0.05),
    "peripheral_vascular": Marker("diagnoses", "I73.9", 0.12, 0.5, -0.10, 0.0, 0.15),
    "weight_loss": Marker("diagnoses", "R63.4", 0.06, 0.4, -0.10, -0.20, 0.20),
    "electrolyte_disorder": Marker("diagnoses", "E87.1", 0.24, 0.5, -0.10, -0.20, 0.30),
    "hiv": Marker("diagnoses", "B20", 0.02, 0.0, 0.10, 0.0, 0.15),
    "loop_diuretic": Marker("drugs", "furosemide", 0.26, 0.7, -0.25, 0.30, 0.55),
    "thiazide": Marker("drugs", "hydrochlorothiazide", 0.16, 0.0, 0.10, 0.40, 0.20),
    "vancomycin": Marker("drugs", "vancomycin", 0.22, 0.2, -0.05, -0.10, 0.35),
    "cotrimoxazole": Marker("drugs", "sulfamethoxazole/trimethoprim", 0.03, 0.0, 0.0, -0.25, 0.40),
    "nephrotoxic_antibiotic": Marker("drugs", "gentamicin", 0.04, 0.1, 0.10, 0.0, 0.35),
    "other_nephrotoxin": Marker("drugs", "tacrolimus", 0.04, 0.1, -0.40, -0.45, 0.35),
    "beta_blocker": Marker("drugs", "metoprolol", 0.42, 0.5, -0.15, 0.10, 0.05),
    "alpha_beta_blocker": Marker("drugs", "carvedilol", 0.13, 0.4, -0.15, 0.25, 0.10),
    "hydralazine": Marker("drugs", "hydralazine", 0.08, 0.3, -0.10, -0.35, 0.15),
    "other_antihypertensive": Marker("drugs", "clonidine", 0.08, 0.1, 0.0, -0.30, 0.10),
    "broad_antibiotic": Marker("drugs", "cefepime", 0.12, 0.3, -0.05, -0.10, 0.25),
    "narrow_antibiotic": Marker("drugs", "cefazolin", 0.38, -0.1, 0.15, 0.0, 0.0),
    "postoperative": Marker("procedures", "surgery", 0.40, -0.2, 0.20, -0.05, 0.10),
}
# Each of these conditions has a mild and a severe code, and a share of the patients with each.
GRADED = {
    "hypertension": (("I10", "I12.9"), (0.66, 0.15)),
    "diabetes": (("E11.9", "E11.22"), (0.27, 0.08)),
    "cancer": (("C50.919", "C79.51"), (0.11, 0.06)),
}
# Each lab has a mean, a standard deviation, and a shift per unit of frailty.
LABS = {
    "bmi": (30.5, 6.0, -0.4),
    "hemoglobin": (11.2, 1.8, -0.5),
    "chloride": (103.5, 4.0, -0.3),
    "white_cells": (9.8, 3.0, 0.4),
    "platelets": (235.0, 70.0, -6.0),
    "potassium": (4.1, 0.42, 0.05),
}


def draw_baseline(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw the covariates of `size` patients. An unrecorded frailty makes them correlated."""
    frailty = rng.standard_normal(size)
    columns = {
        "age": np.clip(np.round(63 + 6 * frailty + 11 * rng.standard_normal(size)), 18, 99),
        "sex": rng.choice(["F", "M"], size),
        "race": rng.choice(["Black", "Other", "White"], size, p=[0.36, 0.09, 0.55]),
        "hospital": rng.choice(["East", "North", "South", "West"], size, p=[0.42, 0.3, 0.2, 0.08]),
        "admission_type": np.where(rng.random(size) < expit(0.1 - 0.3 * frailty), "surgical", "medical"),
        "icu": rng.random(size) < expit(-2 + 0.4 * frailty),
        "hours_in_hospital": 8 + np.round(np.minimum(rng.exponential(45, size), 400)),
    }
    for name, marker in MARKERS.items():
        odds = np.log(marker.prevalence / (1 - marker.prevalence))
        columns[name] = rng.random(size) < expit(odds + marker.by_frailty * frailty)
    for name, (_, (mild, severe)) in GRADED.items():
        columns[name] = rng.choice(3, size, p=[1 - mild - severe, mild, severe])
    for name, (mean, spread, shift) in LABS.items():
        columns[name] = np.round(mean + shift * frailty + spread * rng.standard_normal(size).clip(-2.7, 3), 1)
    typical = -0.14 + 0.06 * frailty + 0.4 * columns["ckd"] + 0.16 * (columns["sex"] == "M")
    columns["creatinine"] = np.round(np.exp(typical + 0.2 * rng.standard_normal(size)).clip(0.5, 3), 2)
    return pd.DataFrame(columns)


def _linear_predictors(baseline: pd.DataFrame) -> Floats:
    """Return the covariates' part of the log odds of an NSAID, a RAS inhibitor and AKI: (3, patients)."""
    female = baseline["sex"] == "F"
    ratio = baseline["creatinine"] / np.where(female, 0.7, 0.9)
    exponent = np.where(ratio > 1, -1.2, np.where(female, -0.241, -0.302))
    ckd_epi = 142 * ratio**exponent * 0.9938 ** baseline["age"] * np.where(female, 1.012, 1)
    egfr = (ckd_epi - 75) / 22
    age = (baseline["age"] - 63) / 13
    surgical = baseline["admission_type"] == "surgical"
    hemoglobin = (baseline["hemoglobin"] - 11.2) / 1.8
    bmi = (baseline["bmi"] - 30.5) / 6
    effects = [
        *((baseline[name], (m.for_nsaid, m.for_rasi, m.for_aki)) for name, m in MARKERS.items()),
        (age, (-0.15, -0.10, 0.15)),
        (egfr, (0.15, 0.12, -0.30)),
        (egfr**2, (-0.05, -0.04, 0.10)),
        (hemoglobin, (0.10, 0.08, -0.20)),
        (bmi, (0.0, 0.10, 0.15)),
        (bmi**2, (0.03, 0.0, 0.03)),
        (surgical, (0.20, -0.05, 0.10)),
        (surgical * age, (-0.15, 0.0, 0.05)),
        (surgical * baseline["heart_failure"], (0.20, -0.20, 0.20)),
        (baseline["icu"], (0.15, -0.10, 0.35)),
        (female, (0.20, -0.10, 0.0)),
        (baseline["race"] == "Black", (0.0, -0.35, 0.20)),
        (baseline["hospital"] == "North", (0.30, 0.10, 0.0)),
        (baseline["diabetes"], (-0.10, 0.35, 0.20)),
        (baseline["hypertension"] == 2, (-0.20, -0.25, 0.25)),
        (baseline["cancer"], (0.05, -0.20, 0.10)),
    ]
    terms, coefficients = zip(*effects, strict=True)
    return np.array(coefficients).T @ np.array(terms, dtype=float)


def scores_and_risks(baseline: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the true scores and the true risks of AKI, both as (arms, patients).

    The scores follow a multinomial model that the demo's PS-5 contains.
    """
    nsaid, rasi, aki = _linear_predictors(baseline)
    # Prescribers avoid the combination in patients at risk, which confounds the interaction itself.
    logits = np.array([np.zeros_like(nsaid), rasi, nsaid, nsaid + rasi - 0.45 * aki])
    for _ in range(30):  # Move the intercepts until the arms have their shares.
        logits += np.log(ARM_SHARES / softmax(logits, axis=0).mean(axis=1))[:, None]
    return softmax(logits, axis=0), expit(-4.17 + aki + np.array([0, 0.05, 0.2, 0.75])[:, None])
