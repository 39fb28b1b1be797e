"""Propensity scores from gradient boosting, cross-fitted so that no entry's own arm shapes its score."""

import numpy as np

from ddi_lib.errors import InputError
from ddi_lib.estimation.data.sample import Floats, Ints, Sample

FOLDS = 5
LEAST_PER_ARM = 20  # patients


def _folds(sample: Sample) -> Ints:
    """Give each entry its patient's fold. The folds are balanced over the arms, and fixed for a cohort."""
    first = np.unique(sample.cluster, return_index=True)[1]
    order = np.lexsort([np.random.default_rng(0).random(len(first)), sample.arm[first]])
    return (np.argsort(order) % FOLDS)[sample.cluster]


def has_enough(sample: Sample) -> bool:
    """Say whether every arm has enough patients for boosting, spread over more than one fold."""
    folds = _folds(sample)
    return all(
        len(np.unique(sample.cluster[rows])) >= LEAST_PER_ARM and np.ptp(folds[rows])
        for rows in sample.members
    )


def boosted_scores(name: str, features: Floats, sample: Sample) -> Floats:
    """Predict the scores (arms, entries) from `features` (entries, columns), each fold from the others."""
    try:  # scikit-learn is optional.
        from sklearn.ensemble import HistGradientBoostingClassifier  # type: ignore[import-untyped]
    except ImportError:
        raise InputError(
            f"Model '{name}' has `kind: boosted`, which needs: pip install scikit-learn"
        ) from None
    scores = np.empty((len(sample.labels), len(sample)))
    folds = _folds(sample)
    for fold in range(FOLDS):
        held_out = folds == fold
        # Small trees and a firm penalty keep the scores smooth, as their inverses are weights.
        trees = HistGradientBoostingClassifier(
            learning_rate=0.2,
            max_iter=500,
            max_leaf_nodes=6,
            min_samples_leaf=30,
            l2_regularization=10,
            max_bins=63,
            early_stopping=True,
            n_iter_no_change=5,
            random_state=0,
        )
        trees.fit(
            features[~held_out], sample.arm[~held_out], X_val=features[held_out], y_val=sample.arm[held_out]
        )
        scores[:, held_out] = trees.predict_proba(features[held_out]).T
    return scores
