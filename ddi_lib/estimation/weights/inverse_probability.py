"""Inverse probability of treatment weighting (IPTW)."""

from collections.abc import Mapping

import numpy as np

from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.models.predictors import Predictor
from ddi_lib.estimation.weights.base import Batch, Method, Weights


class InverseProbability(Method):
    """Hajek weights, equation 4."""

    def weigh(self, batch: Batch) -> Weights:
        scores = batch.predictions[self.model].own
        # An entry that was not drawn may have a score of zero.
        masses = [c / np.maximum(e, 1e-300) for c, e in zip(batch.arm_counts, scores, strict=True)]
        return self._normalised(batch, masses)

    def influence(
        self, sample: Sample, models: Mapping[str, Predictor], arm: int, by_log_weight: Floats
    ) -> Floats:
        """Equation S12 of docs/methods.md."""
        direct, model = super().influence(sample, models, arm, by_log_weight), models[self.model]
        return direct + model.influence(arm, -direct / np.maximum(model.values()[arm], 1e-300))
