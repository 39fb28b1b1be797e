"""A site's results folder, as the estimates that can be pooled and what is known of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Thresholds
from ddi_lib.errors import InputError
from ddi_lib.estimation.effects.intervals import Z_95
from ddi_lib.report.text.numbers import NOT_TRUSTED
from ddi_lib.tools.stored_results import read_provenance, read_table, study_folders

KEYS = ["study", "outcome", "method", "model", "measure"]
_NUMBERS = ["estimate", "se", "ci_low", "ci_high"]
_RATIOS = r"multiplicative|synergy_index|ratio_.*|(object|precipitant)_ratio_at_[01]"
_OTHER_BUILT_IN = r"additive|reri|attributable_proportion|.*difference_.*|"  # A failed study's is empty.
_UNKNOWN_SCALE = "its scale is unknown without provenance.json"


@dataclass(frozen=True)
class Site:
    name: str
    rows: pd.DataFrame  # with `value` and `error` on the scale of pooling, or else `left_out` and why
    provenance: dict[str, dict[str, Any]]  # by study, where the folder has it
    few_events: set[tuple[str, str]]  # study and outcome
    warnings: dict[str, pd.DataFrame]  # by study, from its diagnostics


def is_synthetic(config: dict[str, Any]) -> bool:
    return config.get("source", {}).get("kind") == "synthetic"


def read_sites(folders: Sequence[Path]) -> list[Site]:
    paths = [folder.resolve() for folder in folders]
    if len(paths) < 2 or len(set(paths)) < len(paths):
        raise InputError("Give two or more results folders, each once.")
    # Each is named by as little of its path as tells it from the others, less a last `results`.
    if len({path.name for path in paths}) == 1:
        paths = [path.parent for path in paths]
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    return [
        _read_site("/".join(path.parts[-depth:]), folder) for path, folder in zip(paths, folders, strict=True)
    ]


def _read_estimates(table: Path) -> pd.DataFrame:
    remedy = "Use the file as it was written."
    rows = read_table(table)
    if missing := [column for column in (*KEYS, *_NUMBERS, "status") if column not in rows]:
        if set(rows.get("status", ())) != {"failed"}:
            raise InputError(f"{table}: has no column '{missing[0]}'. {remedy}")
        rows = rows.assign(**dict.fromkeys(missing, ""))
    if rows.duplicated(KEYS).any():
        raise InputError(f"{table}: has two rows for one estimate. {remedy}")
    try:
        rows[_NUMBERS] = rows[_NUMBERS].replace("", "nan").astype(float)
    except ValueError:
        raise InputError(f"{table}: has an estimate that is no number. {remedy}") from None
    return rows


def _read_site(name: str, folder: Path) -> Site:
    studies = study_folders(folder)
    rows = _read_estimates(folder / ("summary.csv" if (folder / "summary.csv").exists() else "estimates.csv"))
    records = {
        study: read_provenance(path) for study, path in studies.items() if (path / "provenance.json").exists()
    }
    provenance = {study: record for study, record in records.items() if "config" in record}
    rows = _on_pooling_scale(rows[~rows["measure"].str.startswith("mean_")], provenance)
    few = {(study, outcome) for study, path in studies.items() for outcome in _with_few_events(path)}
    few |= {(row.study, row.outcome) for row in rows[rows["interval"] == "mover"].itertuples()}
    warnings = {study: _warnings(path) for study, path in studies.items()}
    return Site(name, rows.assign(site=name), provenance, few, warnings)


def _on_pooling_scale(rows: pd.DataFrame, provenance: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Add `is_ratio`, `value` and `error` (of the log, for a ratio), and why a row is `left_out`."""
    rows = rows.reindex(columns=[*KEYS, *_NUMBERS, "status", "interval", "trusted", "rounded"], fill_value="")
    users_contrasts = {}
    for study, record in provenance.items():
        for name, contrast in record["config"].get("study", {}).get("contrasts", {}).items():
            users_contrasts[study, name] = contrast.get("scale") == "ratio"
    keys = list(zip(rows["study"], rows["measure"], strict=True))
    is_users = np.array([key in users_contrasts for key in keys], bool)
    is_users_ratio = np.array([users_contrasts.get(key, False) for key in keys], bool)
    is_ratio = np.where(is_users, is_users_ratio, rows["measure"].str.fullmatch(_RATIOS))
    is_known = is_users | rows["measure"].str.fullmatch(f"{_RATIOS}|{_OTHER_BUILT_IN}")

    def on_scale(column: str) -> np.ndarray:
        return np.where(is_ratio, np.log(rows[column]), rows[column])

    with np.errstate(all="ignore"):
        value = on_scale("estimate")
        # With few events the standard error is too small, and the interval is what holds.
        width = on_scale("ci_high") - on_scale("ci_low")
        error = np.where(rows["interval"] == "mover", width / (2 * Z_95), rows["se"])
    has_error = np.isfinite(value) & np.isfinite(error) & (error > 0) & (rows["interval"] != "none")
    # Earlier releases wrote neither of these columns.
    is_untrusted = rows["trusted"].str.lower() == "false"
    is_rounded = rows["rounded"].str.lower() == "true"
    left_out = np.select(
        [rows["status"] != "ok", ~is_known, is_rounded, ~has_error, is_untrusted],
        [
            rows["status"].str.replace("_", " "),
            _UNKNOWN_SCALE,
            "rounded",
            "no valid standard error",
            NOT_TRUSTED,
        ],
        "",
    )
    return rows.assign(is_ratio=is_ratio, value=value, error=error, left_out=left_out)


def _optional_table(path: Path) -> pd.DataFrame:
    return read_table(path) if path.exists() else pd.DataFrame()


def _with_few_events(study: Path) -> set[str]:
    events = _optional_table(study / "events.csv")
    if "events" not in events:
        return set()
    counts = pd.to_numeric(events["events"].str.lstrip("~<"), errors="coerce")
    return set(events["outcome"][(counts < Thresholds().events) | events["events"].str.startswith("<")])


def _warnings(study: Path) -> pd.DataFrame:
    """Return what a study's own checks warned of, and for which estimates."""
    findings = _optional_table(study / "diagnostics.csv")
    findings = findings.reindex(columns=["check", "level", "outcome", "method", "model"], fill_value="")
    return findings[findings["level"] == "warning"]
