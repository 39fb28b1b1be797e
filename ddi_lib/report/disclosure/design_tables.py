"""The tables of a design, masked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.checks.declared.weights import Detectable, NoDetectable
from ddi_lib.checks.finding import Finding
from ddi_lib.cohort.hdps import ChosenCovariate
from ddi_lib.config.analysis import Thresholds
from ddi_lib.estimation.data.covariates import BalanceColumn
from ddi_lib.estimation.data.sample import Floats, Sample
from ddi_lib.estimation.effects.power import detectable
from ddi_lib.estimation.findings import with_reasons
from ddi_lib.estimation.steps.blind import Weighted, assess_design, attrition_table
from ddi_lib.estimation.weights.balance import baseline_table, population_table
from ddi_lib.report.disclosure.covariate_tables import (
    covariate_masks,
    exact_masks,
    masked_balance,
    masked_baseline,
    masked_hdps,
    masked_population,
    rounded_masks,
)
from ddi_lib.report.disclosure.decisions import Decisions
from ddi_lib.report.disclosure.diagnostics import (
    diagnostics_table,
    following_covariates,
    masked_findings,
)
from ddi_lib.report.disclosure.ledger import all_strata
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.published import Published, rows_of
from ddi_lib.report.disclosure.quality_tables import quality_tables
from ddi_lib.report.disclosure.rounded_covariates import balance_steps, rounded_balance, rounded_baseline
from ddi_lib.report.disclosure.rounding import nearest_factor
from ddi_lib.report.disclosure.shown import Shown

_WEIGHT_EDGES = np.geomspace(2**-8, 2**10, 73)
_STEP_OF_SHARES = 0.05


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
    shown: Shown, design: Design, thresholds: Thresholds, expected_risk: float | None, main: Decisions | None
) -> Published:
    """Mask every table of a design. Under strict masking, a related study follows its `main` one."""
    sample = design.sample
    weighted = design.weighted
    mask = shown.mask
    steps, arms, hidden = cohort_tables(shown, sample, design.attrition, main)
    is_rounded = _is_rounded(shown, sample, main)
    if is_rounded:
        masks = rounded_masks(sample, design.columns, mask, main)
    elif mask.strict:
        masks = exact_masks(sample, design.columns, weighted.weights, mask, main)
    else:
        masks = covariate_masks(sample, design.columns, mask, bool(hidden))
    columns = [*design.columns, *masks.pools]

    def shown_balance(table: pd.DataFrame) -> pd.DataFrame:
        if is_rounded:
            return rounded_balance(table, balance_steps(sample, columns, mask), masks)
        return masked_balance(table, masks, weighted.weights, mask)

    baseline = baseline_table(sample, weighted.weights, columns)
    counted = rows_of(baseline.dropna(subset="count"), "covariate", "arm", "count")
    traits = {(name, arm): int(count) for name, arm, count in counted if name in masks.shown}
    if is_rounded:
        baseline = rounded_baseline(baseline, sample, masks, mask, main or Decisions())
    else:
        baseline = masked_baseline(baseline, masks, hidden, mask)
    balance, verdicts = assess_design(sample, weighted, design.columns, thresholds)
    quality, codes, warnings = quality_tables(design.quality, design.codes, mask, shown.accept, len(sample))
    findings = [*warnings, *design.findings, *verdicts]
    # The largest weight and the effective size give an arm's size, and in strata a covariate's count.
    has_strata = mask.strict and any(all_strata(weighted.weights.values(), rows) for rows in sample.members)
    keeps_statistics = not (is_rounded or (masks.withheld and has_strata))
    masked = masked_findings(findings, mask, len(sample), hidden, keeps_statistics)
    if mask.strict:
        masked = following_covariates(masked, findings, masks, is_rounded)
    if expected_risk:
        masked += _detectable(
            shown, design, expected_risk, hidden, (main or Decisions()) if is_rounded else None
        )
    masked = with_reasons(masked, shown.accept)
    tables = {
        "attrition": steps,
        "arms": arms,
        "baseline": baseline,
        "balance": shown_balance(balance.overall),
        "pairwise_balance": shown_balance(balance.pairwise),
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
        tables["pooled_balance"] = shown_balance(
            assess_design(sample, weighted, masks.pools, thresholds)[0].overall
        )
    decisions = Decisions(
        not is_rounded,
        frozenset(masks.shown),
        frozenset(masks.withheld),
        frozenset(masks.pooled),
        sizes={} if is_rounded else dict(zip(sample.labels, map(len, sample.members), strict=True)),
        traits=traits,
    )
    return Published(
        shown,
        tables,
        weighted.fullest,
        weighted.balanced,
        hidden,
        decisions=decisions if mask.strict else None,
        findings=masked,
        keeps_statistics=keeps_statistics,
    )


def _is_rounded(shown: Shown, sample: Sample, main: Decisions | None) -> bool:
    """Say whether strict masking shows no count of the study exactly."""
    has_small_arm = any(shown.mask.is_small(len(rows)) for rows in sample.members)
    return shown.strict and (shown.is_always_rounded or has_small_arm or bool(main and not main.is_exact))


def _detectable(
    shown: Shown, design: Design, risk: float, hidden: Mapping[str, str], rounded_as: Decisions | None
) -> list[Finding]:
    """State each comparison's smallest detectable effect, under the last method that has weights."""
    sample = design.sample
    weights = design.weighted.weights
    usable = [key for key, own in weights.items() if key[0] != "crude" and not np.isnan(own).any()]
    if not usable or sample.empty_arms:
        return []
    by_arm = zip(sample.labels, sample.by_arm(weights[usable[-1]]), strict=True)
    effective_sizes = {}
    for arm, own in by_arm:
        effective_sizes[arm] = float(1 / (own @ own))
        if rounded_as:
            share = nearest_factor(effective_sizes[arm] / len(own), _STEP_OF_SHARES)
            effective_sizes[arm] = share * max(shown.mask.band(len(own), rounded_as.sizes.get(arm)).shown, 1)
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
    shown: Shown, sample: Sample, attrition: Sequence[tuple[str, int]], main: Decisions | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """Return the attrition, the arms, and what is shown for each arm whose size is masked."""
    mask = shown.mask
    sizes = [len(rows) for rows in sample.members]
    people = [len(np.unique(sample.patient[rows])) for rows in sample.members]
    steps = attrition_table(attrition)
    remaining = steps["remaining"].tolist()
    if mask.strict:
        is_rounded = _is_rounded(shown, sample, main)
        masked = {arm for arm, size in enumerate(sizes) if is_rounded and mask.is_low(size)}
        known = [(main or Decisions()).sizes.get(arm, 0) for arm in sample.labels] if is_rounded else sizes
        entries = list(map(mask.banded, sizes, known) if is_rounded else map(str, sizes))
        patients = entries if people == sizes else list(map(mask.banded, people, known))
        excluded, totals = mask.rounded_attrition(remaining, sum(known))
        if totals and not is_rounded:  # It is the sum of the arms.
            totals[-1] = str(remaining[-1])
    else:
        masked = mask.hidden_parts(sizes)
        entries = [mask.show(size, arm in masked) for arm, size in enumerate(sizes)]
        patients = [mask.show(count, arm in masked) for arm, count in enumerate(people)]
        # If every arm is small, no other can hide them, and so the total must go.
        excluded, totals = mask.attrition(remaining, hide_last=mask.is_small(max(sizes)))
    labels = list(sample.labels)
    arms = {"arm": labels, "label": list(map(shown.arm, labels)), "entries": entries, "patients": patients}
    hidden = {labels[arm]: entries[arm] for arm in sorted(masked)}
    return steps.assign(excluded=excluded, remaining=totals), pd.DataFrame(arms), hidden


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
