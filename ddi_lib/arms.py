"""The four arms of a two-drug study, written object first."""

FACTORIAL_ARMS = ("00", "01", "10", "11")
