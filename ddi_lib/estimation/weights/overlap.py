"""The overlap population: the cohort, with each entry counted by how likely it is in every arm."""

from collections.abc import Sequence

import numpy as np

from ddi_lib.estimation.data.sample import Floats

_LEAST = 1e-12  # The solver would take a case weight of zero for padding.


def overlap_weights(scores: Floats | Sequence[Floats]) -> Floats:
    """Return h, proportional to 1 / sum(1 / e) over the arms, from the scores e (arms, ..., entries).

    The result is (..., entries), and is scaled to be 1 where all arms are equally likely.
    """
    inverse = np.sum([1 / np.maximum(arm, 1e-300) for arm in scores], axis=0)
    return np.maximum(len(scores) ** 2 / inverse, _LEAST)


def by_scores(scores: Floats, by_log_weight: Floats) -> Floats:
    """Turn a derivative by log h (entries,) into one by the scores (arms, entries), by equation S17."""
    h = overlap_weights(scores)
    return np.where(h > _LEAST, by_log_weight * h / len(scores) ** 2, 0) / np.maximum(scores, 1e-100) ** 2
