"""E-values: how strong an unmeasured confounder must be to explain a ratio away."""

import numpy as np

from ddi_lib.estimation.data.sample import Bools, Floats


def e_values(estimate: Floats, low: Floats, high: Floats, order: int, is_common_hazard: Bools) -> Floats:
    """Return the E-values (2 by ...) of log ratios (...) and of their limits nearer the null.

    A ratio R over 1 has the E-value R + sqrt(R (R - 1)); see "E-values" in docs/methods.md. `order` is 2
    for a ratio of ratios, where confounding can bias both, and so its square root is taken.
    """
    nearer = np.maximum(np.maximum(low, -high), 0)
    with np.errstate(all="ignore"):
        ratio = np.exp(np.abs([estimate, nearer]) / order)
        as_risk_ratio = (1 - 0.5 ** np.sqrt(ratio)) / (1 - 0.5 ** np.sqrt(1 / ratio))
        ratio = np.where(is_common_hazard, as_risk_ratio, ratio)
        return ratio + np.sqrt(ratio * (ratio - 1))
