"""The tables of a design, masked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.config.analysis import Thresholds
from ddi_lib.estimation.data.covariates import MISSING_LEVEL, BalanceColumn
from ddi_lib.estimation.data.sample import Sample
from ddi_lib.estimation.effects.power import detectable
from ddi_lib.estimation.findings import Finding, findings_table
from ddi_lib.estimation.steps.blind import Weighted, assess_design, attrition_table
from ddi_lib.estimation.weights.balance import baseline_table, population_table
from ddi_lib.report.disclosure.covariate_tables import (
    covariate_masks,
    masked_balance,
    masked_baseline,
    masked_hdps,
    masked_population,
)
from ddi_lib.report.disclosure.ledger import Ledger
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.published import Published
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
    remarks: Sequence[Mapping[str, Any]]
    codes: Sequence[tuple[str, str, int]]
    hdps: Sequence[Mapping[str, Any]] | None  # the chosen covariates, if any model has `hdps`


def publish_design(
    shown: Shown, design: Design, thresholds: Thresholds, expected_risk: float | None, ledger: Ledger | None
) -> Published:
    sample, weighted, mask = design.sample, design.weighted, shown.mask
    is_matched = weighted.analysis.matching_model is not None
    steps, arms, hidden = cohort_tables(shown, sample, design.attrition, ledger, is_matched)
    masks = covariate_masks(sample, design.columns, mask, bool(hidden), ledger)
    balance, findings = assess_design(sample, weighted, design.columns, thresholds)
    findings += _detectable(shown, design, expected_risk, hidden) if expected_risk else []
    baseline = baseline_table(sample, weighted.weights, [*design.columns, *masks.pools])
    quality, matched, warnings = quality_tables(design.remarks, design.codes, mask)
    diagnostics = masked_findings([*warnings, *design.findings, *findings], mask, len(sample), hidden)
    if mask.strict and (hidden or masks.withheld):
        # The largest weight and the effective size can be solved for a rare covariate's count.
        diagnostics["value"] = np.nan
    if ledger and not ledger.has_main and not hidden:
        _restore_missing_counts(diagnostics, [*warnings, *design.findings, *findings], masks.pooled, mask)
    tables = {
        "attrition": steps,
        "arms": arms,
        "baseline": masked_baseline(baseline, masks, hidden, mask, not (ledger and ledger.has_main)),
        "balance": masked_balance(balance.overall, masks, weighted.weights, mask),
        "pairwise_balance": masked_balance(balance.pairwise, masks, weighted.weights, mask),
        "data_quality": quality,
        "codes": matched,
        "design_diagnostics": diagnostics,
        "distributions": _distributions(sample, weighted, mask, hidden),
    }
    if weighted.analysis.overlap_model:
        shares = np.full(len(sample), np.nan) if weighted.population is None else weighted.population
        tables["population"] = masked_population(
            population_table(shares, [*design.columns, *masks.pools]), masks
        )
    if design.hdps is not None:
        tables["hdps"] = masked_hdps(design.hdps, masks, mask)
    if masks.pools:
        pooled = assess_design(sample, weighted, masks.pools, thresholds)[0].overall
        tables["pooled_balance"] = masked_balance(pooled, masks, weighted.weights, mask)
    return Published(shown, tables, weighted.fullest, weighted.balanced, hidden, ledger=ledger)


def _detectable(shown: Shown, design: Design, risk: float, hidden: Mapping[str, str]) -> list[Finding]:
    """By the effective sizes under the last method that has weights."""
    sample, weights = design.sample, design.weighted.weights
    usable = [key for key, own in weights.items() if key[0] != "crude" and not np.isnan(own).any()]
    if not usable or sample.empty_arms:
        return []
    sizes = {
        arm: float(1 / (w @ w))
        for arm, w in zip(sample.labels, sample.by_arm(weights[usable[-1]]), strict=True)
    }
    findings = []
    for comparison in shown.comparisons:
        arms = [shown.arms[0], comparison.arm] if comparison.arm else shown.arms
        found = detectable([sizes[arm] for arm in arms], risk)
        points, ratio = (float(f"{value:.3g}") for value in (100 * found.difference, found.ratio))
        effect = f"rise in arm {comparison.arm}" if comparison.arm else "interaction"
        if hidden.keys() & set(arms):
            size, points = f"is {MASKED}, like the size of an arm", np.nan
        elif np.isnan(points):
            size = "would take the risk past 100%"
        else:
            name = "risk ratio" if comparison.arm else "ratio of risk ratios"
            size = f"is {points:g} percentage points, a {name} of {ratio:g}"
        message = (
            f"If the risk is otherwise {100 * risk:g}% (`expected_risk`), the smallest {effect} that the "
            f"study would detect with 80% power at the 5% level {size}. Censoring would make it larger."
        )
        findings.append(Finding("detectable", "note", message, *usable[-1], value=points / 100))
    return findings


def cohort_tables(
    shown: Shown,
    sample: Sample,
    attrition: Sequence[tuple[str, int]],
    ledger: Ledger | None = None,
    is_matched: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The attrition, the arms, and what is shown for each arm whose size is masked."""
    mask, has_main = shown.mask, bool(ledger and ledger.has_main)
    sizes = {label: len(rows) for label, rows in zip(sample.labels, sample.members, strict=True)}
    if ledger:
        masked, hide_total = [label for label in sizes if not ledger.admit_arm(label)], True
        masked = list(sizes) if masked and is_matched else masked  # each arm has the size of every other
    else:
        masked = [sample.labels[arm] for arm in mask.hidden_parts(list(sizes.values()))]
        # If every arm is small, no other can hide them, and so the total must go.
        hide_total = mask.is_small(max(sizes.values()))
    hidden = {label: MASKED if has_main else mask.show(sizes[label], hide=True) for label in masked}
    rows = []
    for (label, size), members in zip(sizes.items(), sample.members, strict=True):
        people = len(np.unique(sample.patient[members]))
        patients = (mask.show if people == size else mask.roughly)(people, label in hidden)
        patients = MASKED if has_main and label in hidden else patients
        rows.append((label, shown.arm(label), hidden.get(label, str(size)), patients))
    steps = attrition_table(attrition)
    steps["excluded"], steps["remaining"] = mask.attrition(
        steps["remaining"].tolist(), hide_total and bool(hidden), has_main
    )
    return steps, pd.DataFrame(rows, columns=["arm", "label", "entries", "patients"]), hidden


def quality_tables(
    remarks: Sequence[Mapping[str, Any]], codes: Sequence[tuple[str, str, int]], mask: Mask
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """What was dropped or repaired, the codes that each concept matched, and the warnings among them."""
    distinct = dict.fromkeys(
        (r["table"], r["concept"], r["action"], r["reason"], r["records"]) for r in remarks
    )
    rows = dict.fromkeys((*about, mask.roughly(records)) for *about, records in distinct)
    warnings = [
        Finding("data", "warning", f"{concept or table}: {reason}".removeprefix(": "), count=records or None)
        for table, concept, action, reason, records in distinct
        if action == "warning"
    ]

    def size(count: int) -> int:
        """As far as it is shown, so that the order tells no more."""
        return 0 if mask.is_small(count) else mask.rounded(count) if mask.strict else count

    ranked = sorted(codes, key=lambda row: (row[0], -size(row[2]), row[1]))
    return (
        pd.DataFrame(list(rows), columns=["table", "concept", "action", "reason", "records"]),
        pd.DataFrame(
            [(concept, code, mask.roughly(n)) for concept, code, n in ranked],
            columns=["concept", "code", "records"],
        ),
        warnings,
    )


def masked_findings(
    findings: Sequence[Finding], mask: Mask, entries: int, hidden: Mapping[str, str]
) -> pd.DataFrame:
    table = findings_table(findings)
    table["count"] = [mask.roughly(f.count, mask.splits_small(f.count or 0, entries)) for f in findings]
    if hidden:  # with near-equal weights, the effective size and the largest weight are the arm's size
        table.loc[table["arm"].isin(list(hidden)), "value"] = np.nan
    return table


def _restore_missing_counts(
    table: pd.DataFrame, findings: Sequence[Finding], pooled: set[str], mask: Mask
) -> None:
    """A paper needs them exact. A large one is safe, unless it is near another's or is part of a pool."""
    counts = {row: f.count for row, f in enumerate(findings) if f.check == "missing" and f.count}
    for row, count in counts.items() if not any(name.endswith(MISSING_LEVEL) for name in pooled) else ():
        is_apart = not any(mask.is_small(abs(count - other)) for other in counts.values())
        if is_apart and count >= 2 * mask.grain and table.loc[row, "count"] != MASKED:
            table.loc[row, "count"] = str(count)


def _distributions(sample: Sample, weighted: Weighted, mask: Mask, hidden: Mapping[str, str]) -> pd.DataFrame:
    """Histograms per arm: of the fullest model's scores, and of each method's relative weights."""
    series = []
    for label, scores in zip(sample.labels, weighted.scores, strict=True):
        # The scores' mean is the arm's share of the cohort.
        if len(scores) and not (mask.strict and hidden) and not np.isnan(scores).any():
            top = np.ceil(np.quantile(scores, 0.999) * 20 + 1e-9) / 20
            series.append(("score", "", label, scores, np.linspace(0, min(top, 1), 41)))
    for (method, model), weights in weighted.weights.items():
        if method != "crude" and model in ("", weighted.fullest) and not np.isnan(weights).any():
            relative = weights * np.bincount(sample.arm)[sample.arm]
            series.append(("weight", method, model, relative, _WEIGHT_EDGES))
    rows = [
        (kind, method, panel, label, *bin_)
        for kind, method, panel, values, edges in series
        for label, members in zip(sample.labels, sample.members, strict=True)
        if label not in hidden
        for bin_ in mask.histogram(values[members], edges)
    ]
    return pd.DataFrame(rows, columns=["kind", "method", "panel", "arm", "left", "right", "share"])
