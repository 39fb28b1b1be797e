"""The tables of a design, masked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.covariates import MISSING_LEVEL, BalanceColumn
from ddi_lib.estimation.data.sample import Sample
from ddi_lib.estimation.findings import Finding, findings_table
from ddi_lib.estimation.steps.blind import Weighted, attrition_table
from ddi_lib.estimation.weights.balance import Balance, baseline_table
from ddi_lib.report.disclosure.masking import MASKED, Mask
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.shown import Shown

_WEIGHT_EDGES = np.geomspace(2**-8, 2**10, 73)


def publish_design(
    shown: Shown,
    sample: Sample,
    weighted: Weighted,
    columns: Sequence[BalanceColumn],
    balance: Balance,
    findings: Sequence[Finding],
    attrition: Sequence[tuple[str, int]],
    remarks: Sequence[Mapping[str, Any]],
    codes: Sequence[tuple[str, str, int]],
) -> Published:
    mask, (steps, arms, hidden) = Mask(shown.min_cell), cohort_tables(shown, sample, attrition)
    baseline = baseline_table(sample, weighted.weights, columns)
    delicate, rare = _delicate_covariates(baseline, sample, mask, everything=bool(hidden))
    # A count that few entries have gives them away, as a small cell does.
    sparse = {c.name for c in columns if any(map(mask.is_small, np.bincount(sample.arm, c.values != 0)))}
    delicate |= sparse
    unweighted = [
        key
        for key, values in weighted.weights.items()
        if np.allclose(values, weighted.weights["crude", ""], atol=0)
    ]
    quality, matched, warnings = quality_tables(remarks, codes, mask)
    tables = {
        "attrition": steps,
        "arms": arms,
        "baseline": _masked_baseline(baseline, delicate, sparse, hidden, mask),
        "balance": _coarsened(balance.overall, delicate, rare, unweighted),
        "pairwise_balance": _coarsened(balance.pairwise, delicate, rare, unweighted),
        "data_quality": quality,
        "codes": matched,
        "design_diagnostics": masked_findings([*warnings, *findings], mask, len(sample), hidden),
        "distributions": _distributions(sample, weighted, mask, hidden),
    }
    return Published(shown, tables, weighted.fullest, weighted.balanced, hidden)


def cohort_tables(
    shown: Shown, sample: Sample, attrition: Sequence[tuple[str, int]]
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The attrition, the arms, and what is shown for each arm whose size is masked."""
    mask, sizes = Mask(shown.min_cell), [len(rows) for rows in sample.members]
    hidden = {sample.labels[arm]: mask.show(sizes[arm], hide=True) for arm in mask.hidden_parts(sizes)}
    patients = [len(np.unique(sample.patient[rows])) for rows in sample.members]
    arms = pd.DataFrame(
        [
            (label, shown.arm(label), mask.show(size, label in hidden), mask.show(people, label in hidden))
            for label, size, people in zip(sample.labels, sizes, patients, strict=True)
        ],
        columns=["arm", "label", "entries", "patients"],
    )
    steps = attrition_table(attrition)
    # If every arm is small, no other can hide them, and so the total must go.
    steps["excluded"], steps["remaining"] = mask.attrition(
        steps["remaining"].tolist(), mask.is_small(max(sizes))
    )
    return steps, arms, hidden


def quality_tables(
    remarks: Sequence[Mapping[str, Any]], codes: Sequence[tuple[str, str, int]], mask: Mask
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """What was dropped or repaired, the codes that each concept matched, and the warnings among them."""
    rows = dict.fromkeys(
        (r["table"], r["concept"], r["action"], r["reason"], mask.show(r["records"])) for r in remarks
    )
    warnings = [
        Finding("data", "warning", f"{concept or table}: {reason}".removeprefix(": "))
        for table, concept, action, reason, _ in rows
        if action == "warning"
    ]
    # Small counts go in the codes' order, which unlike their own says nothing about them.
    ranked = sorted(codes, key=lambda row: (row[0], 0 if mask.is_small(row[2]) else -row[2], row[1]))
    return (
        pd.DataFrame(list(rows), columns=["table", "concept", "action", "reason", "records"]),
        pd.DataFrame(
            [(concept, code, mask.show(n)) for concept, code, n in ranked],
            columns=["concept", "code", "records"],
        ),
        warnings,
    )


def masked_findings(
    findings: Sequence[Finding], mask: Mask, entries: int, hidden: Mapping[str, str]
) -> pd.DataFrame:
    table = findings_table(findings)
    table["count"] = [mask.show(f.count, mask.splits_small(f.count or 0, entries)) for f in findings]
    # With near-equal weights, the effective size and the largest weight are the arm's size.
    table.loc[table["arm"].isin(list(hidden)), "value"] = np.nan
    return table


def _delicate_covariates(
    baseline: pd.DataFrame, sample: Sample, mask: Mask, everything: bool
) -> tuple[set[str], set[str]]:
    """The rows with a small cell or that complete one; and those that are small in the whole cohort."""
    if everything:
        return set(baseline["covariate"]), set(baseline["covariate"])
    delicate, rare, sizes = set(), set(), [len(rows) for rows in sample.members]
    counted = baseline[(baseline["method"] == "crude") & baseline["count"].notna()]
    for _, levels in counted.groupby("variable"):
        counts = {name: rows["count"].to_numpy() for name, rows in levels.groupby("covariate")}
        small = {name for name, cells in counts.items() if any(map(mask.splits_small, cells, sizes))}
        rare |= {name for name in small if mask.splits_small(counts[name].sum(), len(sample))}
        if small and (others := counts.keys() - small):
            # A category's levels sum to the arm. Missing values are counted elsewhere, so hide nothing.
            small.add(min(others, key=lambda name: (name.endswith(MISSING_LEVEL), counts[name].sum(), name)))
        delicate |= small
    return delicate, rare


def _masked_baseline(
    baseline: pd.DataFrame, delicate: set[str], sparse: set[str], hidden: Mapping[str, str], mask: Mask
) -> pd.DataFrame:
    is_count, is_delicate = baseline["count"].notna(), baseline["covariate"].isin(delicate)
    gone = (is_delicate & is_count) | baseline["covariate"].isin(sparse) | baseline["arm"].isin(list(hidden))
    table = baseline.drop(columns="variable")
    table.loc[gone, ["mean", "sd"]] = np.nan
    shown = [
        mask.show(count, hide) if count == count else MASKED if hide else ""
        for count, hide in zip(baseline["count"], gone, strict=True)
    ]
    return table.assign(
        count=pd.Series(shown, dtype=str).where(gone | (baseline["method"] == "crude"), ""), binary=is_count
    )


def _coarsened(
    table: pd.DataFrame, delicate: set[str], rare: set[str], unweighted: list[tuple[str, str]]
) -> pd.DataFrame:
    """An exact unweighted difference gives its counts away. Such a row keeps only its maxima, rounded."""
    is_unweighted = pd.MultiIndex.from_frame(table[["method", "model"]]).isin(unweighted)
    rows = table["covariate"].isin(rare) | (table["covariate"].isin(delicate) & is_unweighted)
    table = table.copy()
    for name in table.columns[3:]:
        table.loc[rows, name] = (
            table.loc[rows, name].round(2) if name in ("psb", "max_pairwise_smd") else np.nan
        )
    return table


def _distributions(sample: Sample, weighted: Weighted, mask: Mask, hidden: Mapping[str, str]) -> pd.DataFrame:
    """Histograms per arm: of the fullest model's scores, and of each method's relative weights."""
    series = []
    for label, scores in zip(sample.labels, weighted.scores, strict=True):
        if len(scores) and not np.isnan(scores).any():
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
