"""Draw one of several arms or drugs for each simulated person."""

import numpy as np

from ddi_lib.estimation.data.sample import Floats, Ints


def draw_choices(chances: Floats, rng: np.random.Generator) -> Ints:
    """Draw each person's option (people,) from `chances` (options, people), whose columns sum to one."""
    return (rng.random(chances.shape[1]) > chances.cumsum(axis=0)[:-1]).sum(axis=0)
