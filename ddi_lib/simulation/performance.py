"""How the estimators did over the runs, each figure with its Monte Carlo error."""

import numpy as np
import pandas as pd

KEYS = ["scenario", "prevalence", "outcome", "xi", "measure", "method", "model"]


def _mean_and_error(name: str, values: pd.Series) -> dict[str, float]:
    values = values.dropna().astype(float)
    return {name: values.mean(), f"{name}_mce": values.sem()}


def _performance(runs: pd.DataFrame, used: pd.DataFrame) -> dict[str, float]:
    error, truth = used["estimate"] - used["truth"], runs["truth"].mean()
    covered = ((used["ci_low"] <= used["truth"]) & (used["truth"] <= used["ci_high"]))[used["se"].notna()]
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
    }


def _error_of_spread(errors: pd.Series) -> float:
    """By the delta method, which unlike the normal formula allows for IPTW's heavy tails."""
    return float(((errors - errors.mean()) ** 2).sem() / (2 * errors.std())) if errors.std() > 0 else np.nan


def performance_table(runs: pd.DataFrame) -> pd.DataFrame:
    """The subset `all` has every run with an estimate, and `feasible` those that were not relaxed."""
    rows = []
    for key, group in runs.groupby(KEYS, sort=False):
        subsets = {"all": group[group["estimate"].notna()]}
        if (group["status"] == "relaxed").any():
            subsets["feasible"] = subsets["all"][subsets["all"]["status"] != "relaxed"]
        for subset, used in subsets.items():
            rows.append(dict(zip(KEYS, key, strict=True)) | {"subset": subset} | _performance(group, used))
    return pd.DataFrame(rows)
