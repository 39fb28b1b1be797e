"""How the estimators did over the runs, each figure with its Monte Carlo error."""

import numpy as np
import pandas as pd

from ddi_lib.estimation.effects.few_events import Z_95

KEYS = ["scenario", "prevalence", "outcome", "xi", "measure", "method", "model"]
COUNTED_WARNINGS = ("dependent_censoring", "proportional_hazards")


def _mean_and_error(name: str, values: pd.Series) -> dict[str, float]:
    values = values.dropna().astype(float)
    return {name: values.mean(), f"{name}_mce": values.sem()}


def _performance(runs: pd.DataFrame, used: pd.DataFrame) -> dict[str, float]:
    """Summarise one estimator's `runs`. Bias and coverage come from those that are `used`."""
    error = used["estimate"] - used["truth"]
    truth = runs["truth"].mean()
    covered = used["truth"].between(used["ci_low"], used["ci_high"])[used["ci_low"].notna()]
    p_values = used["specification_p"].dropna()
    return {
        "truth": truth,
        "runs": len(runs),
        "runs_used": len(used),
        "failed_share": runs["estimate"].isna().mean(),
        "relaxed_share": (runs["status"] == "relaxed").mean(),
        "unstable_share": (runs["status"] == "unstable").mean(),
        "mean_entries": runs["entries"].mean(),
        **_mean_and_error("bias", error),
        **_mean_and_error("relative_bias", 100 * error / (truth if abs(truth) > 1e-12 else np.nan)),
        **_mean_and_error("coverage", 100 * covered),
        "empirical_se": error.std(),
        "empirical_se_mce": _error_of_spread(error),
        **_mean_and_error("mean_se", used["se"]),
        **_mean_and_error("specification_rejected", 100 * (p_values < 0.05)),
        # These count all the runs, and one with no test rejects nothing.
        **_mean_and_error("rejected", 100 * (runs["p_value"] < 0.05)),
        "rejected_normal": 100 * ((runs["se"] > 0) & (runs["estimate"].abs() > Z_95 * runs["se"])).mean(),
        "mover_share": (runs["interval"] == "mover").mean(),
        **_discoveries(runs),
        **{f"{check}_warned": 100 * runs[f"{check}_warned"].mean() for check in COUNTED_WARNINGS},
    }


def _discoveries(runs: pd.DataFrame) -> dict[str, float]:
    """Give the percentage of runs with a q-value under 0.05, if a run has several copies of an outcome."""
    if runs["run"].is_unique:
        return {}
    # This import takes 0.5 s, and only a scenario with copies needs it.
    from statsmodels.stats.multitest import fdrcorrection

    screens = [p_values.dropna() for _, p_values in runs.groupby("run")["p_value"]]
    return {"screens_with_discovery": 100 * np.mean([fdrcorrection(p)[0].any() for p in screens])}


def _calibrated(runs: pd.DataFrame) -> pd.DataFrame:
    """Give the runs their calibrated intervals, and the middle of those for an estimate."""
    low, high = runs["calibrated_low"], runs["calibrated_high"]
    return runs.assign(
        estimate=(low + high) / 2,
        se=(high - low) / (2 * Z_95),
        ci_low=low,
        ci_high=high,
        p_value=runs["calibrated_p"],
    )


def _error_of_spread(errors: pd.Series) -> float:
    """Return the Monte Carlo error of the standard deviation of `errors`.

    It uses the delta method, which unlike the normal formula allows for IPTW's heavy tails.
    """
    return float(((errors - errors.mean()) ** 2).sem() / (2 * errors.std())) if errors.std() > 0 else np.nan


def performance_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Summarise the rows of `simulate_run`, in a row for each combination of KEYS and each subset.

    The subset `all` has every run with an estimate, and `feasible` those that were not relaxed.
    `calibrated` is `all` after calibration by negative controls.
    """
    rows = []
    for key, group in runs.groupby(KEYS, sort=False):
        estimated = group.dropna(subset="estimate")
        subsets = {"all": _performance(group, estimated)}
        if (group["status"] == "relaxed").any():
            subsets["feasible"] = _performance(group, estimated[estimated["status"] != "relaxed"])
        if group["calibrated_p"].notna().any():
            calibrated = _calibrated(group)
            subsets["calibrated"] = _performance(calibrated, calibrated.dropna(subset="estimate"))
        for subset, figures in subsets.items():
            rows.append(dict(zip(KEYS, key, strict=True), subset=subset, **figures))
    return pd.DataFrame(rows)
