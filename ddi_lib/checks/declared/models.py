"""Covariates and models."""

from ddi_lib.checks.finding import Finding, Names, Trust


class Separation(Finding):
    """Some entries have covariates that nobody in an arm has, so no weights let that arm stand for them."""

    id = "separation"
    title = "An arm has nobody like some entries"
    topic = "Overlap"
    sentence = "Nobody in {arm} stands in for some entries, which {model} rules out by their {covariates}."
    remedy = "Merge rare levels, exclude these entries with `eligibility`, or use an overlap `population`."
    example = "Nobody on both drugs takes a loop diuretic, though a third of the cohort does."
    key = "eligibility"
    trust = Trust.LOST_FOR_EVERY_METHOD

    covariates: Names
