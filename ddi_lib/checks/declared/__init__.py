"""The checks, from those of the source to those of the estimates. Each module's docstring is its heading."""

from ddi_lib.checks.declared import codes, cohort, estimates, models, outcomes, records, results, weights

MODULES = (records, codes, cohort, models, weights, outcomes, estimates, results)
