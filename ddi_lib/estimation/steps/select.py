"""The last exclusions before estimation: missing covariates, trimming for overlap, and matching."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Exclusions
from ddi_lib.config.formulas import variables
from ddi_lib.errors import InputError
from ddi_lib.estimation.data.covariates import Covariates, require_columns
from ddi_lib.estimation.data.sample import MATCHED_SET, Floats, Sample
from ddi_lib.estimation.models.fitting import fit_propensity
from ddi_lib.estimation.weights.matching import matched_sets


def select_entries(
    frame: pd.DataFrame, analysis: Exclusions, sample_of: Callable[[pd.DataFrame], Sample]
) -> tuple[pd.DataFrame, dict[str, pd.Index]]:
    """Return the entries that stay, and the index of those left after each step that the settings ask for.

    `sample_of` reads the arms and patients of a frame.
    """
    steps = {}
    if analysis.missing != "indicator":
        require_columns(frame, analysis.adjusted_for)
        absent = frame[analysis.adjusted_for].isna()
        if analysis.missing == "error" and absent.any(axis=None):
            counts = ", ".join(f"'{name}' for {count}" for name, count in absent.sum().items() if count)
            raise InputError(
                f"Covariates are missing: {counts} of {len(frame)} entries. "
                "Set `missing` to indicator or drop."
            )
        if analysis.missing == "drop":
            frame = frame[~absent.any(axis=1).to_numpy()]
            steps["No missing covariate"] = frame.index

    def scores(name: str, sample: Sample) -> Floats:
        model = analysis.models[name]
        covariates = Covariates.fill(frame, variables([model.formula]))
        return fit_propensity(name, model.formula, model.kind, covariates, sample, model.penalty).values()

    if analysis.trim:
        sample = sample_of(frame)
        poor = np.zeros(len(frame), bool)
        for name in analysis.trimming_models:
            poor |= scores(name, sample).min(axis=0) < analysis.trim.below
        frame = frame[~poor]
        steps[f"Smallest propensity score at least {analysis.trim.below:g}"] = frame.index
    population = analysis.population
    if population and population.matched:
        sample = sample_of(frame)
        if not len(frame):
            return frame, steps
        fitted = scores(population.matched, sample)
        # With an empty arm or no fit nobody can be matched. All stay, so that the diagnostics can say why.
        if not np.isnan(fitted).any():
            sets = matched_sets(sample, fitted, population.caliper)
            frame = frame.assign(**{MATCHED_SET: sets})[sets >= 0]
            steps[f"Matched in sets of one per arm, within a caliper of {population.caliper:g}"] = frame.index
    return frame, steps
