"""The stages that one job runs together, for a batch of small studies."""

# A job does one phase, so that a blind run sees no outcome, and a new outcome redoes no fit.
PHASES = {
    "cohorts": ("exposure", "cohort"),
    "designs": ("propensity", "weights", "design_tables"),
    "estimates": ("outcomes", "means", "bootstrap", "copy_cohort", "copy_weights", "tables"),
    "figures": ("balance_figures",),
    "blind_reports": ("blind_report",),
    "reports": ("publication", "estimate_figures", "study_report"),
}
PAGE_STAGES = tuple(stage for phase in ("figures", "blind_reports", "reports") for stage in PHASES[phase])
