"""A site's results folder, as the estimates that can be pooled and what sets the site apart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Thresholds
from ddi_lib.errors import InputError
from ddi_lib.estimation.effects.intervals import Z_95
from ddi_lib.report.disclosure.published import UNSOUND_INTERVALS
from ddi_lib.tools.stored_results import flat, read_provenance, read_table, study_folders

KEYS = ["study", "outcome", "method", "model", "measure"]
_NUMBERS = ["estimate", "se", "ci_low", "ci_high"]
_RATIOS = r"multiplicative|synergy_index|ratio_.*|(object|precipitant)_ratio_at_[01]"
_OTHER_BUILT_IN = r"additive|reri|attributable_proportion|.*difference_.*|"  # A failed study's is empty.
_UNKNOWN_SCALE = "its scale is unknown without provenance.json"
_MOST_KEYS = 12
# These change how a result is shown or how exactly it is computed, and not what it estimates.
_IMMATERIAL = (
    "source", "labels", "bootstrap", "thresholds", "variance", "intervals", "sensitivity", "subgroups",
    "accept",
)  # fmt: skip
_OF_THE_SOURCE = ("join_periods", "open_ended", "periods")


@dataclass(frozen=True)
class Site:
    name: str
    rows: pd.DataFrame  # with `value` and `error` on the scale of pooling, or else `left_out` and why
    provenance: dict[str, dict[str, Any]]  # by study, where the folder has it
    few_events: set[tuple[str, str]]  # study and outcome
    doubted: set[tuple[str, str]]  # those whose intervals one of the site's own checks found unsound


class Caution(NamedTuple):
    study: str
    level: str  # warning or note
    message: str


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
    doubted = {(study, outcome) for study, path in studies.items() for outcome in _with_doubts(path)}
    return Site(name, rows.assign(site=name), provenance, few, doubted)


def _on_pooling_scale(rows: pd.DataFrame, provenance: dict[str, dict[str, Any]]) -> pd.DataFrame:
    """Add `is_ratio`, `value` and `error` (of the log, for a ratio), and why a row is `left_out`."""
    rows = rows.reindex(columns=[*KEYS, *_NUMBERS, "status", "interval"], fill_value="")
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
    left_out = np.select(
        [rows["status"] != "ok", ~is_known, ~has_error],
        [rows["status"].str.replace("_", " "), _UNKNOWN_SCALE, "no valid standard error"],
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


def _with_doubts(study: Path) -> set[str]:
    findings = _optional_table(study / "diagnostics.csv")
    return (
        set(findings["outcome"][findings["check"].isin(UNSOUND_INTERVALS)]) if "check" in findings else set()
    )


def cautions(sites: Sequence[Site]) -> Iterator[Caution]:
    """Yield, study by study, what a reader of the pooled estimates should know about the sites."""
    for study in dict.fromkeys(name for site in sites for name in site.rows["study"]):
        records = {site.name: site.provenance[study] for site in sites if study in site.provenance}
        for message in _absences(study, sites):
            yield Caution(study, "warning", message)
        yield from _differences(study, records)
        for message in _weak_estimates(study, sites):
            yield Caution(study, "warning", message)


def _absences(study: str, sites: Sequence[Site]) -> Iterator[str]:
    left_out = {site.name: site.rows["left_out"][site.rows["study"] == study] for site in sites}
    absent = [name for name, reasons in left_out.items() if reasons.empty]
    estimated = {name for name, reasons in left_out.items() if (reasons == "").any()}
    if absent:
        yield f"It was not run at {', '.join(absent)}. Studies are matched by name."
    if names := sorted(left_out.keys() - absent - estimated):
        yield f"There is no estimate from {', '.join(names)}."
    if names := sorted(estimated - {site.name for site in sites if study in site.provenance}):
        yield f"Settings cannot be compared: there is no provenance.json from {', '.join(names)}."


def _weak_estimates(study: str, sites: Sequence[Site]) -> Iterator[str]:
    for outcome in sorted({outcome for site in sites for name, outcome in site.doubted if name == study}):
        names = ", ".join(site.name for site in sites if (study, outcome) in site.doubted)
        yield (
            f"A check at {names} found standard errors of '{outcome}' unsound, and the weights rest on "
            "them. That site's diagnostics.csv has the method and the remedy."
        )
    for outcome in sorted({outcome for site in sites for name, outcome in site.few_events if name == study}):
        names = ", ".join(site.name for site in sites if (study, outcome) in site.few_events)
        yield (
            f"Events of '{outcome}' are few at {names}. Weights from so few are unreliable, "
            "and a site with an eventless arm has no ratio, so the pooled estimate may be biased."
        )


def _differing_keys(by_site: list[dict[str, Any]]) -> str:
    every_key = dict.fromkeys(key for settings in by_site for key in settings)
    keys = [key for key in every_key if len({repr(settings.get(key)) for settings in by_site}) > 1]
    return ", ".join(keys[:_MOST_KEYS]) + (" and others" if len(keys) > _MOST_KEYS else "")


def _material_settings(config: dict[str, Any]) -> dict[str, Any]:
    study = {key: value for key, value in config.get("study", {}).items() if key not in _IMMATERIAL}
    return flat(study) | {f"source.{key}": config.get("source", {}).get(key) for key in _OF_THE_SOURCE}


def _differences(study: str, records: dict[str, dict[str, Any]]) -> Iterator[Caution]:
    """Compare the sites' records of provenance for one study: their settings, concepts and data."""
    configs = [record["config"] for record in records.values()]
    if keys := _differing_keys([_material_settings(config) for config in configs]):
        message = f"The sites' settings differ in: {keys}. Run `ddi diff` on two of them to see how."
        yield Caution(study, "warning", message)
    if keys := _differing_keys([config.get("concepts", {}) for config in configs]):
        message = f"The sites define these concepts differently, as other coding may require: {keys}."
        yield Caution(study, "note", message)
    by_data: dict[str, list[str]] = {}
    for name, record in records.items():
        fingerprints = sorted(file["fingerprint"] for file in record.get("inputs", {}).values())
        if fingerprints or is_synthetic(record["config"]):
            by_data.setdefault(repr([fingerprints, record["config"].get("source")]), []).append(name)
    for names in by_data.values():
        if len(names) > 1:
            message = f"{' and '.join(names)} read the same data, so their patients count more than once."
            yield Caution(study, "warning", message)
