"""A site's results folder, as the estimates that can be pooled and what sets the site apart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
# These change how a result is shown or how exactly it is computed, and not what it estimates.
_IMMATERIAL = (
    "source",
    "labels",
    "bootstrap",
    "thresholds",
    "variance",
    "intervals",
    "sensitivity",
    "subgroups",
)
_OF_THE_SOURCE = ("join_periods", "open_ended", "periods")


@dataclass(frozen=True)
class Site:
    name: str
    rows: pd.DataFrame  # with `value` and `error` on the scale of pooling, or else `left_out` and why
    provenance: dict[str, dict[str, Any]]  # by study, where the folder has it
    few_events: set[tuple[str, str]]  # study and outcome
    doubted: set[tuple[str, str]]  # those whose intervals one of the site's own checks found unsound


def read_sites(folders: Sequence[Path]) -> list[Site]:
    paths = [folder.resolve() for folder in folders]
    if len(paths) < 2 or len(set(paths)) < len(paths):
        raise InputError("Give two or more results folders, each once.")
    # Each is named by as little of its path as tells it from the others, less a last `results`.
    parts = [path.parts[:-1] if {p.name for p in paths} == {path.name} else path.parts for path in paths]
    depth = next(n for n in range(1, 99) if len({own[-n:] for own in parts}) == len(parts))
    return [_read_site("/".join(own[-depth:]), folder) for own, folder in zip(parts, folders, strict=True)]


def _read_site(name: str, folder: Path) -> Site:
    studies = study_folders(folder)
    table = folder / ("summary.csv" if (folder / "summary.csv").exists() else "estimates.csv")
    rows = read_table(table)
    if missing := [column for column in (*KEYS, *_NUMBERS, "status") if column not in rows]:
        if set(rows.get("status", ())) != {"failed"}:
            raise InputError(f"{table}: has no column '{missing[0]}'. Use the file as it was written.")
        rows = rows.assign(**dict.fromkeys(missing, ""))
    if rows.duplicated(KEYS).any():
        raise InputError(f"{table}: has two rows for one estimate. Use the file as it was written.")
    try:
        rows[_NUMBERS] = rows[_NUMBERS].replace("", "nan").astype(float)
    except ValueError:
        raise InputError(
            f"{table}: has an estimate that is no number. Use the file as it was written."
        ) from None
    records = {
        study: read_provenance(path) for study, path in studies.items() if (path / "provenance.json").exists()
    }
    provenance = {study: record for study, record in records.items() if "config" in record}
    rows = _on_pooling_scale(rows[~rows["measure"].str.startswith("mean_")], provenance)
    few = {(study, outcome) for study, path in studies.items() for outcome in _with_few_events(path)}
    few |= set(zip(*(rows[key][rows["interval"] == "mover"] for key in KEYS[:2]), strict=True))
    doubted = {(study, outcome) for study, path in studies.items() for outcome in _with_doubts(path)}
    return Site(name, rows.assign(site=name), provenance, few, doubted)


def _on_pooling_scale(rows: pd.DataFrame, provenance: dict[str, dict[str, Any]]) -> pd.DataFrame:
    rows = rows.reindex(columns=[*KEYS, *_NUMBERS, "status", "interval"], fill_value="")
    scales = {
        (study, name): contrast.get("scale") == "ratio"
        for study, record in provenance.items()
        for name, contrast in record["config"].get("study", {}).get("contrasts", {}).items()
    }
    is_builtin = rows["measure"].str.fullmatch(
        _RATIOS + r"|additive|reri|attributable_proportion|.*difference_.*|"
    )
    named = rows["measure"].str.fullmatch(_RATIOS)
    keys = list(zip(rows["study"], rows["measure"], strict=True))
    is_ratio = np.array([scales.get(key, ratio) for key, ratio in zip(keys, named, strict=True)], bool)
    is_unknown = ~is_builtin & np.array([key not in scales for key in keys], bool)
    with np.errstate(all="ignore"):
        value, low, high = (
            np.where(is_ratio, np.log(rows[n]), rows[n]) for n in ("estimate", "ci_low", "ci_high")
        )
        # With few events the standard error is too small, and the interval is what holds.
        error = np.where(rows["interval"] == "mover", (high - low) / (2 * Z_95), rows["se"])
    causes = {
        "": rows["status"] != "ok",
        "its scale is unknown without provenance.json": is_unknown,
        "no valid standard error": ~(np.isfinite(value) & np.isfinite(error) & (error > 0))
        | (rows["interval"] == "none"),
    }
    left_out = np.select(
        list(causes.values()), [cause or rows["status"].str.replace("_", " ") for cause in causes], ""
    )
    return rows.assign(is_ratio=is_ratio, value=value, error=error, left_out=left_out)


def _with_few_events(study: Path) -> set[str]:
    if not (study / "events.csv").exists() or "events" not in (events := read_table(study / "events.csv")):
        return set()
    counts = pd.to_numeric(events["events"].str.lstrip("~<"), errors="coerce")
    return set(events["outcome"][(counts < Thresholds().events) | events["events"].str.startswith("<")])


def _with_doubts(study: Path) -> set[str]:
    if not (path := study / "diagnostics.csv").exists() or "check" not in (findings := read_table(path)):
        return set()
    return set(findings["outcome"][findings["check"].isin(UNSOUND_INTERVALS)])


def cautions(sites: Sequence[Site]) -> Iterator[tuple[str, str, str]]:
    """Each is a study, `warning` or `note`, and a message."""
    for study in dict.fromkeys(name for site in sites for name in site.rows["study"]):
        having = [site for site in sites if study in site.provenance]
        listed = {site.name for site in sites if (site.rows["study"] == study).any()}
        if absent := [site.name for site in sites if site.name not in listed]:
            yield study, "warning", f"It was not run at {', '.join(absent)}. Studies are matched by name."
        estimated = {s.name for s in sites if ((s.rows["study"] == study) & (s.rows["left_out"] == "")).any()}
        if none := sorted(listed - estimated):
            yield study, "warning", f"There is no estimate from {', '.join(none)}."
        if unknown := sorted(estimated - {site.name for site in having}):
            yield (
                study,
                "warning",
                f"Settings cannot be compared: there is no provenance.json from {', '.join(unknown)}.",
            )
        yield from (
            (study, *caution) for caution in _differences({s.name: s.provenance[study] for s in having})
        )
        for outcome in sorted({o for site in sites for s, o in site.doubted if s == study}):
            names = ", ".join(site.name for site in sites if (study, outcome) in site.doubted)
            message = (
                f"A check at {names} found standard errors of '{outcome}' unsound, and the weights rest on "
                "them. That site's diagnostics.csv has the method and the remedy."
            )
            yield study, "warning", message
        for outcome in sorted({o for site in sites for s, o in site.few_events if s == study}):
            few = ", ".join(site.name for site in sites if (study, outcome) in site.few_events)
            yield (
                study,
                "warning",
                (
                    f"Events of '{outcome}' are few at {few}. Weights from so few are unreliable, "
                    "and a site with an eventless arm has no ratio, so the pooled estimate may be biased."
                ),
            )


def _differences(records: dict[str, dict[str, Any]]) -> Iterator[tuple[str, str]]:
    def differing(settings: list[dict[str, Any]]) -> str:
        keys = [
            key
            for key in dict.fromkeys(k for own in settings for k in own)
            if len({repr(own.get(key)) for own in settings}) > 1
        ]
        return ", ".join(keys[:12]) + (" and others" if len(keys) > 12 else "")

    configs = [record["config"] for record in records.values()]
    studies = [
        flat({key: value for key, value in config.get("study", {}).items() if key not in _IMMATERIAL})
        | {f"source.{key}": config.get("source", {}).get(key) for key in _OF_THE_SOURCE}
        for config in configs
    ]
    if keys := differing(studies):
        yield "warning", f"The sites' settings differ in: {keys}. Run `ddi diff` on two of them to see how."
    if keys := differing([config.get("concepts", {}) for config in configs]):
        yield "note", f"The sites define these concepts differently, as other coding may require: {keys}."
    by_data: dict[str, list[str]] = {}
    for (name, record), config in zip(records.items(), configs, strict=True):
        fingerprints = sorted(file["fingerprint"] for file in record.get("inputs", {}).values())
        if fingerprints or config.get("source", {}).get("kind") == "synthetic":
            by_data.setdefault(repr([fingerprints, config.get("source")]), []).append(name)
    for names in by_data.values():
        if len(names) > 1:
            yield (
                "warning",
                f"{' and '.join(names)} read the same data, so their patients count more than once.",
            )
