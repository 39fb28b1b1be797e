"""Inverse probability of treatment weighting (IPTW)."""

from collections.abc import Mapping

import numpy as np

from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.weights.base import Batch, Influence, Method, Weights


class InverseProbability(Method):
    """Hajek weights, proportional to the inverse of one model's score: equation 4 of the paper."""

    def weigh(self, batch: Batch) -> Weights:
        scores = batch.predictions[self.model].own
        # An entry that was not drawn may have a score of zero.
        masses = [c / np.maximum(e, 1e-300) for c, e in zip(batch.arm_counts, scores, strict=True)]
        return self._normalised(batch, masses)

    def influence(
        self, sample: Sample, scores: Mapping[str, Floats], arm: int, by_log_weight: Floats
    ) -> Influence:
        """Apply equation S12 of docs/methods.md: the derivative by a member's score e is -s / e."""
        direct = super().influence(sample, scores, arm, by_log_weight).direct
        return Influence(direct, {self.model: -direct / np.maximum(scores[self.model][arm], 1e-300)})
