"""The tables and figures in a study's results folder, by the step that writes them."""

FORMAT_VERSION = 1  # of the results folder

DESIGN_TABLES = (
    "attrition",
    "arms",
    "baseline",
    "balance",
    "pairwise_balance",
    "data_quality",
    "codes",
    "design_diagnostics",
)
OUTCOME_TABLES = ("estimates", "diagnostics", "events", "curves", "outcome_quality", "outcome_codes")
DESIGN_FIGURES = ("balance", "love", "overlap", "weights")
ESTIMATE_FIGURES = ("forest", "risks")
