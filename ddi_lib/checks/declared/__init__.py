"""The checks, from those of the source to those of the estimates. Each module's docstring is its heading."""

from ddi_lib.checks.declared import (
    codes,
    cohort,
    estimates,
    fields,
    models,
    new_use,
    outcomes,
    records,
    results,
    weights,
)

MODULES = (records, fields, codes, cohort, new_use, models, weights, outcomes, estimates, results)
