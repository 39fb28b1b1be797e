"""The checks, from those of the source to those of the estimates. Each module's docstring is its heading."""

from ddi_lib.checks.declared import (
    codes,
    cohort,
    estimates,
    fates,
    fields,
    models,
    outcomes,
    records,
    results,
    values,
    weights,
    windows,
)

MODULES = (
    records,
    fates,
    fields,
    codes,
    cohort,
    values,
    models,
    weights,
    windows,
    outcomes,
    estimates,
    results,
)
