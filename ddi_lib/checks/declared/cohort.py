"""The cohort and the design."""
