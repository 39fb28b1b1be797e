"""Decide which intervals can support a claim."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from ddi_lib.checks.finding import Finding, Trust
from ddi_lib.estimation.data.sample import Bools
from ddi_lib.estimation.effects.contrasts import Measure

ArmsUsed = Mapping[str, Sequence[str]]  # the arms that enter each measure


def arms_used(measures: Iterable[Measure], labels: Sequence[str]) -> dict[str, list[str]]:
    return {measure.name: np.array(labels)[measure.arms].tolist() for measure in measures}


def doubts(
    findings: Iterable[Finding], outcome: str, method: str, model: str, arms: Sequence[str]
) -> list[Finding]:
    """Return the findings that take trust from one estimate, whose measure these `arms` enter."""
    return [
        finding
        for finding in findings
        if finding.takes_trust
        and finding.outcome in ("", outcome)
        and finding.arm in ("", *arms)
        and (finding.trust == Trust.LOST_FOR_EVERY_METHOD or _is_about(finding, method, model))
    ]


def _is_about(finding: Finding, method: str, model: str) -> bool:
    if finding.method:
        return (finding.method, finding.model) == (method, model)
    if finding.model and finding.outcome:  # That is an outcome model.
        return method.endswith("_om")
    if finding.model:  # IPTW uses one model, and EL and its kin use them all.
        return method != "crude" and model in ("", finding.model)
    return True


def trusted(estimates: pd.DataFrame, findings: Iterable[Finding], arms: ArmsUsed) -> Bools:
    """Mark the rows whose status is `ok`, that have an interval, and that no finding takes trust from."""
    grave = [finding for finding in findings if finding.takes_trust]
    keys = zip(*(estimates[name].tolist() for name in ("outcome", "method", "model", "measure")), strict=True)
    is_doubted = [
        bool(doubts(grave, outcome, method, model, arms[measure])) for outcome, method, model, measure in keys
    ]
    has_interval = (estimates["status"] == "ok") & (estimates["interval"] != "none")
    return np.asarray(has_interval.to_numpy() & ~np.array(is_doubted, bool))
