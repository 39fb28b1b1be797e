"""The tables of a design, masked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.checks.declared.weights import Detectable, NoDetectable
from ddi_lib.checks.finding import Finding
from ddi_lib.cohort.hdps import ChosenCovariate
from ddi_lib.config.analysis import Thresholds
from ddi_lib.estimation.data.covariates import MISSING_LEVEL, BalanceColumn
from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.effects.power import detectable
from ddi_lib.estimation.findings import with_reasons
from ddi_lib.estimation.steps.blind import Weighted, assess_design, attrition_table
from ddi_lib.estimation.weights.balance import baseline_table, population_table
from ddi_lib.report.disclosure.covariate_tables import (
    covariate_masks,
    masked_balance,
    masked_baseline,
    masked_hdps,
    masked_population,
)
from ddi_lib.report.disclosure.diagnostics import (
    diagnostics_table,
    masked_findings,
    with_missing_counts,
)
from ddi_lib.report.disclosure.ledger import Ledger
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.quality_tables import quality_tables
from ddi_lib.report.disclosure.shown import Shown

_WEIGHT_EDGES = np.geomspace(2**-8, 2**10, 73)


@dataclass(frozen=True)
class Design:
    """All that is known before outcomes, unmasked."""

    sample: Sample
    weighted: Weighted
    columns: Sequence[BalanceColumn]
    findings: Sequence[Finding]
    attrition: Sequence[tuple[str, int]]
    quality: Sequence[Finding]  # These are the findings on the source's records.
    codes: Sequence[tuple[str, str, int]]
    hdps: Sequence[ChosenCovariate] | None  # the chosen covariates, if any model has `hdps`


def publish_design(
    shown: Shown, design: Design, thresholds: Thresholds, expected_risk: float | None, ledger: Ledger | None
) -> Published:
    """Mask every table of a design. Under strict masking, `ledger` gains the counts that are shown."""
    sample = design.sample
    weighted = design.weighted
    mask = shown.mask
    has_main = bool(ledger and ledger.has_main)
    is_matched = weighted.analysis.matching_model is not None
    steps, arms, hidden = cohort_tables(shown, sample, design.attrition, ledger, is_matched)
    masks = covariate_masks(sample, design.columns, mask, bool(hidden), ledger)
    columns = [*design.columns, *masks.pools]
    baseline = baseline_table(sample, weighted.weights, columns)
    balance, verdicts = assess_design(sample, weighted, design.columns, thresholds)
    quality, codes, warnings = quality_tables(design.quality, design.codes, mask, shown.accept, len(sample))
    findings = [*warnings, *design.findings, *verdicts]
    # The largest weight and the effective size can be solved for a rare covariate's count.
    keeps_statistics = not (mask.strict and (hidden or masks.withheld))
    masked = masked_findings(findings, mask, len(sample), hidden, keeps_statistics)
    is_missing_pooled = any(name.endswith(MISSING_LEVEL) for name in masks.pooled)
    if ledger and not (has_main or hidden or is_missing_pooled):
        masked = with_missing_counts(masked, findings, mask)
    if expected_risk:
        power = _detectable(shown, design, expected_risk, hidden)
        masked += power if keeps_statistics else [replace(finding, value=np.nan) for finding in power]
    masked = with_reasons(masked, shown.accept)
    tables = {
        "attrition": steps,
        "arms": arms,
        "baseline": masked_baseline(baseline, masks, hidden, mask, say_small=not has_main),
        "balance": masked_balance(balance.overall, masks, weighted.weights, mask),
        "pairwise_balance": masked_balance(balance.pairwise, masks, weighted.weights, mask),
        "data_quality": quality,
        "codes": codes,
        "design_diagnostics": diagnostics_table(masked),
        "distributions": _distributions(sample, weighted, mask, hidden),
    }
    if weighted.analysis.overlap_model:
        shares = np.full(len(sample), np.nan) if weighted.population is None else weighted.population
        tables["population"] = masked_population(population_table(shares, columns), masks)
    if design.hdps is not None:
        tables["hdps"] = masked_hdps(design.hdps, masks, mask)
    if masks.pools:
        pooled = assess_design(sample, weighted, masks.pools, thresholds)[0].overall
        tables["pooled_balance"] = masked_balance(pooled, masks, weighted.weights, mask)
    return Published(
        shown,
        tables,
        weighted.fullest,
        weighted.balanced,
        hidden,
        ledger=ledger,
        findings=masked,
        keeps_statistics=keeps_statistics,
    )


def _detectable(shown: Shown, design: Design, risk: float, hidden: Mapping[str, str]) -> list[Finding]:
    """State each comparison's smallest detectable effect, under the last method that has weights."""
    sample = design.sample
    weights = design.weighted.weights
    usable = [key for key, own in weights.items() if key[0] != "crude" and not np.isnan(own).any()]
    if not usable or sample.empty_arms:
        return []
    by_arm = zip(sample.labels, sample.by_arm(weights[usable[-1]]), strict=True)
    effective_sizes = {arm: float(1 / (own @ own)) for arm, own in by_arm}
    method, model = usable[-1]
    findings: list[Finding] = []
    for comparison in shown.comparisons:
        arms = [shown.arms[0], comparison.arm] if comparison.arm else shown.arms
        found = detectable([effective_sizes[arm] for arm in arms], risk)
        points = float(f"{100 * found.difference:.3g}")
        ratio = float(f"{found.ratio:.3g}")
        effect = f"rise in arm {comparison.arm}" if comparison.arm else "interaction"
        about: dict[str, Any] = {"method": method, "model": model, "percent": 100 * risk, "effect": effect}
        if hidden.keys() & set(arms):
            findings.append(NoDetectable(**about, obstacle=f"is {MASKED}, like the size of an arm"))
        elif np.isnan(points):
            findings.append(NoDetectable(**about, obstacle="would take the risk past 100%"))
        else:
            scale = "risk ratio" if comparison.arm else "ratio of risk ratios"
            findings.append(Detectable(**about, scale=scale, points=points, ratio=ratio, value=points / 100))
    return findings


def cohort_tables(
    shown: Shown,
    sample: Sample,
    attrition: Sequence[tuple[str, int]],
    ledger: Ledger | None = None,
    is_matched: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """Return the attrition, the arms, and what is shown for each arm whose size is masked."""
    mask = shown.mask
    has_main = bool(ledger and ledger.has_main)
    sizes = {label: len(rows) for label, rows in zip(sample.labels, sample.members, strict=True)}
    if ledger:
        masked = [label for label in sizes if not ledger.admit_arm(label)]
        if masked and is_matched:  # Each arm has the size of every other.
            masked = list(sizes)
        hide_total = bool(masked)
    else:
        masked = [sample.labels[arm] for arm in mask.hidden_parts(list(sizes.values()))]
        # If every arm is small, no other can hide them, and so the total must go.
        hide_total = mask.is_small(max(sizes.values()))
    hidden = {label: MASKED if has_main else mask.show(sizes[label], hide=True) for label in masked}
    rows = []
    for (label, size), members in zip(sizes.items(), sample.members, strict=True):
        people = len(np.unique(sample.patient[members]))
        show = mask.show if people == size else mask.roughly
        patients = MASKED if has_main and label in hidden else show(people, label in hidden)
        rows.append((label, shown.arm(label), hidden.get(label, str(size)), patients))
    steps = attrition_table(attrition)
    steps["excluded"], steps["remaining"] = mask.attrition(steps["remaining"].tolist(), hide_total, has_main)
    return steps, pd.DataFrame(rows, columns=["arm", "label", "entries", "patients"]), hidden


def _distributions(sample: Sample, weighted: Weighted, mask: Mask, hidden: Mapping[str, str]) -> pd.DataFrame:
    """Return each shown arm's histograms of the fullest model's scores and of relative weights."""
    rows: list[tuple[Any, ...]] = []

    def add(kind: str, method: str, panel: str, values: Floats, edges: Floats) -> None:
        for label, own in zip(sample.labels, sample.by_arm(values), strict=True):
            if label not in hidden:
                rows.extend((kind, method, panel, label, *bin_) for bin_ in mask.histogram(own, edges))

    for label, scores in zip(sample.labels, weighted.scores, strict=True):
        # The scores' mean is the arm's share of the cohort, which would give a hidden arm's size.
        if len(scores) and not (mask.strict and hidden) and not np.isnan(scores).any():
            top = np.ceil(np.quantile(scores, 0.999) * 20 + 1e-9) / 20
            add("score", "", label, scores, np.linspace(0, min(top, 1), 41))
    for (method, model), weights in weighted.weights.items():
        if method != "crude" and model in ("", weighted.fullest) and not np.isnan(weights).any():
            add("weight", method, model, weights * np.bincount(sample.arm)[sample.arm], _WEIGHT_EDGES)
    return pd.DataFrame(rows, columns=["kind", "method", "panel", "arm", "left", "right", "share"])
