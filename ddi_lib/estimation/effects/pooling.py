"""Combine the estimates of several databases, from their standard errors alone."""

from dataclasses import dataclass

import numpy as np
from pymare.estimators import VarianceBasedLikelihoodEstimator

from ddi_lib.estimation.data.sample import Floats


@dataclass(frozen=True)
class Pooled:
    """Each field has a value per quantity."""

    estimate: Floats
    se: Floats
    tau2: Floats  # the variance of the true values between sites
    i2: Floats  # in percent


def pool(estimates: Floats, errors: Floats) -> dict[str, Pooled]:
    """Pool by fixed and by random effects ("Several databases" in docs/methods.md).

    Both arrays are site by quantity, on the log scale for a ratio.
    """
    variances = errors**2
    weights = 1 / variances
    sites = len(estimates)
    tau2 = i2 = np.full(estimates.shape[1], np.nan)
    if sites > 1:
        tau2 = _between_sites(estimates, errors)
        # This is Higgins and Thompson's typical variance within a site.
        typical = (sites - 1) * weights.sum(axis=0) / (weights.sum(axis=0) ** 2 - (weights**2).sum(axis=0))
        i2 = 100 * tau2 / (tau2 + typical)

    def weighted(weights: Floats) -> Pooled:
        total = weights.sum(axis=0)
        return Pooled((weights * estimates).sum(axis=0) / total, total**-0.5, tau2, i2)

    return {"fixed": weighted(weights), "random": weighted(1 / (variances + np.nan_to_num(tau2)))}


def _between_sites(estimates: Floats, errors: Floats) -> Floats:
    """Estimate tau^2 by REML, in units of a typical error so that a tiny rate loses no digits."""
    unit = np.median(errors, axis=0)
    fit = VarianceBasedLikelihoodEstimator(method="REML").fit(
        y=estimates / unit, v=(errors / unit) ** 2, X=np.ones((len(estimates), 1))
    )
    return np.asarray(fit.params_["tau2"]).ravel() * unit**2
