"""The checks of `ddi pool`: what a reader of the pooled estimates should know about the sites."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ddi_lib.checks.declared import results
from ddi_lib.checks.finding import Finding
from ddi_lib.checks.wording import Naming, message
from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.text.numbers import NOT_TRUSTED
from ddi_lib.tools.sites import Site, is_synthetic
from ddi_lib.tools.stored_results import flat

# These change how a result is shown or how exactly it is computed, and not what it estimates.
_IMMATERIAL = (
    "source", "labels", "accept", "bootstrap", "thresholds", "variance", "intervals", "sensitivity",
    "subgroups",
)  # fmt: skip
_OF_THE_SOURCE = ("join_periods", "open_ended", "periods")
# By these ids the releases that wrote no `trusted` said that a standard error was unsound.
_RELEASED_DOUBTS = ("few_events_normal", "influential_replicates", "sandwich")
_UNQUOTED = Naming(name=str)


class Caution(NamedTuple):
    study: str
    level: str  # warning or note
    message: str
    check: str


def cautions(sites: Sequence[Site]) -> Iterator[Caution]:
    """Yield the rows of the pooled diagnostics, study by study."""
    for study in dict.fromkeys(name for site in sites for name in site.rows["study"]):
        rows = {site.name: site.rows[site.rows["study"] == study] for site in sites}
        records = {site.name: site.provenance[study] for site in sites if study in site.provenance}
        warnings = {site.name: site.warnings[study] for site in sites if study in site.warnings}
        findings = [
            *_absences(rows, records),
            *_untrusted(rows),
            *_differences(records),
            *_pooled_in_doubt(rows, warnings),
            *_few_events(study, sites),
        ]
        for finding in findings:
            yield Caution(study, finding.level, message(finding, _UNQUOTED), finding.id)


def _absences(rows: dict[str, pd.DataFrame], records: dict[str, dict[str, Any]]) -> Iterator[Finding]:
    absent = [site for site, own in rows.items() if own.empty]
    estimated = {site for site, own in rows.items() if own["left_out"].isin(["", NOT_TRUSTED]).any()}
    if absent:
        yield results.NotRunAtSite(sites=tuple(absent))
    if names := sorted(rows.keys() - absent - estimated):
        yield results.NoEstimateAtSite(sites=tuple(names))
    if names := sorted(estimated - records.keys()):
        yield results.NoProvenance(sites=tuple(names))


def _untrusted(rows: dict[str, pd.DataFrame]) -> Iterator[Finding]:
    sites: dict[tuple[str, tuple[str, ...], bool], list[str]] = {}
    for site, own in rows.items():
        for outcome, left_out in own[own["left_out"] == NOT_TRUSTED].groupby("outcome"):
            methods = tuple(dict.fromkeys(map(method_name, left_out["method"], left_out["model"])))
            is_minor = not left_out["method"].isin(["el", "melcb"]).any()
            sites.setdefault((outcome, methods, is_minor), []).append(site)
    for (outcome, methods, is_minor), names in sites.items():
        yield results.UntrustedAtSite(outcome=outcome, methods=methods, sites=tuple(names), is_minor=is_minor)


def _pooled_in_doubt(rows: dict[str, pd.DataFrame], warnings: dict[str, pd.DataFrame]) -> Iterator[Finding]:
    """Find estimates that are pooled although their site warned of them, as those of earlier releases are."""
    unsound: dict[str, list[str]] = {}
    separated = []
    for site, warned in warnings.items():
        pooled = rows[site][rows[site]["left_out"] == ""]
        doubts = warned[warned["check"].isin(_RELEASED_DOUBTS)]
        for outcome in pooled.merge(doubts, on=["outcome", "method", "model"])["outcome"].unique():
            unsound.setdefault(outcome, []).append(site)
        if (pooled["trusted"] == "").any() and (warned["check"] == "separation").any():
            separated.append(site)
    for outcome, names in sorted(unsound.items()):
        yield results.UnsoundAtSite(outcome=outcome, sites=tuple(names))
    if separated:
        yield results.SeparationAtSite(sites=tuple(separated))


def _few_events(study: str, sites: Sequence[Site]) -> Iterator[Finding]:
    for outcome in sorted({outcome for site in sites for name, outcome in site.few_events if name == study}):
        names = tuple(site.name for site in sites if (study, outcome) in site.few_events)
        yield results.FewEventsAtSite(outcome=outcome, sites=names)


def _differing_keys(by_site: list[dict[str, Any]]) -> tuple[str, ...]:
    every_key = dict.fromkeys(key for settings in by_site for key in settings)
    return tuple(key for key in every_key if len({repr(settings.get(key)) for settings in by_site}) > 1)


def _material_settings(config: dict[str, Any]) -> dict[str, Any]:
    study = {key: value for key, value in config.get("study", {}).items() if key not in _IMMATERIAL}
    return flat(study) | {f"source.{key}": config.get("source", {}).get(key) for key in _OF_THE_SOURCE}


def _differences(records: dict[str, dict[str, Any]]) -> Iterator[Finding]:
    """Compare the sites' records of provenance for one study: their settings, concepts and data."""
    configs = [record["config"] for record in records.values()]
    if keys := _differing_keys([_material_settings(config) for config in configs]):
        yield results.SettingsDiffer(keys=keys)
    if keys := _differing_keys([config.get("concepts", {}) for config in configs]):
        yield results.ConceptsDiffer(concepts=keys)
    by_data: dict[str, list[str]] = {}
    for name, record in records.items():
        fingerprints = sorted(file["fingerprint"] for file in record.get("inputs", {}).values())
        if fingerprints or is_synthetic(record["config"]):
            by_data.setdefault(repr([fingerprints, record["config"].get("source")]), []).append(name)
    for names in by_data.values():
        if len(names) > 1:
            yield results.SameData(sites=tuple(names))
