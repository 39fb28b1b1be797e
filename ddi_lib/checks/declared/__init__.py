"""The checks, from those of the source to those of the estimates. Each module's docstring is its heading."""

from ddi_lib.checks.declared import (
    codes,
    cohort,
    estimates,
    models,
    new_use,
    outcomes,
    records,
    results,
    weights,
)

MODULES = (records, codes, cohort, new_use, models, weights, outcomes, estimates, results)
