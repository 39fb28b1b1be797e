"""A synthetic claims database for a screen of drugs against drugs, with one planted interaction."""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from ddi_lib.estimation.data.sample import Floats, Ints
from ddi_lib.simulation.choice import draw_choices

PLANTED = (3, 7)  # the object and the precipitant that interact
NEVER_TOGETHER = (10, 10)  # Their study has an empty arm.
NEVER_WITH_CKD = (9, 9)  # Their study cannot balance CKD.


def _choose(frailty: Floats, drugs: int, rng: np.random.Generator) -> Ints:
    """Draw each patient's drug. Drug 0 is the comparator, and each appeals to the sicker or the healthier."""
    logits = np.r_[1.2, np.zeros(drugs)][:, None] + np.outer(rng.uniform(-0.3, 0.3, drugs + 1), frailty)
    return draw_choices(softmax(logits, axis=0), rng)


def screen_claims(size: int, seed: int, drugs: int = 10) -> dict[str, pd.DataFrame]:
    """Make the tables for about `size` patients, who each take one object and one precipitant.

    Each side has a comparator and `drugs` other drugs.
    """
    rng = np.random.default_rng(seed)
    age = rng.integers(40, 90, size)
    ckd = rng.random(size) < expit(-2 + (age - 65) / 20)
    frailty = (age - 65) / 15 + ckd
    first = _choose(frailty, drugs, rng)
    second = _choose(frailty, drugs, rng)

    def takes(pair: tuple[int, int]) -> np.ndarray:
        return (first == pair[0]) & (second == pair[1])

    kept = ~takes(NEVER_TOGETHER) & ~(takes(NEVER_WITH_CKD) & ckd)
    # The drugs add to the risk, so that on the additive scale only the planted pair interacts.
    own_effects = np.r_[0, rng.uniform(0, 0.03, drugs)]
    risk = expit(-2.8 + 0.5 * frailty) + own_effects[first] + own_effects[second] + 0.12 * takes(PLANTED)
    bleeds = rng.random(size) < risk
    index = np.datetime64("2018-01-01") + rng.integers(0, 1500, size)

    def rows(who: np.ndarray, **columns: object) -> pd.DataFrame:
        frame = pd.DataFrame({"patient_id": np.arange(size), **columns})[who & kept]
        return frame.assign(**{name: frame[name].dt.date for name in frame.select_dtypes("datetime")})

    def names(side: str, drug: Ints) -> np.ndarray:
        return np.array([f"{side}_comparator", *(f"{side}_{number}" for number in range(1, drugs + 1))])[drug]

    return {
        "patients": rows(
            kept, birth_date=index - (age * 365.25 + 100).astype(int), sex=rng.choice(["F", "M"], size)
        ),
        "periods": rows(kept, start_time=index - 400, end_time=index + 200),
        "drugs": pd.concat(
            [
                rows(kept, code=names("object", first), start_time=index, days_supply=30),
                rows(kept, code=names("precipitant", second), start_time=index - 20, days_supply=90),
            ]
        ),
        "diagnoses": pd.concat(
            [
                rows(ckd, code="N18.3", time=index - 100),
                rows(bleeds, code="K92.2", time=index + rng.integers(1, 30, size)),
            ]
        ),
    }
