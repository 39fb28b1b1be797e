"""`ddi diff`: what differs between two results folders."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.tools.stored_results import flat, has_failed, read_provenance, read_table, study_folders

_ABSENT = "(none)"
_KEYS = ["outcome", "method", "model", "measure"]


def compare(old: Path, new: Path) -> Iterator[str]:
    """Yield a line for each difference, under the name of its study."""
    before = study_folders(old)
    after = study_folders(new)
    for name in before | after:
        if name not in before or name not in after:
            yield f"{name}: only in {new if name in after else old}"
        elif lines := list(_compare_study(before[name], after[name])):
            yield f"{name}:"
            yield from (f"  {line}" for line in lines)


def _changes(kind: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            yield f"{kind} {key}: {old.get(key, _ABSENT)} -> {new.get(key, _ABSENT)}"


def _compare_study(old: Path, new: Path) -> Iterator[str]:
    if failed := [str(folder) for folder in dict.fromkeys([old, new]) if has_failed(folder)]:
        yield f"has failed in {' and '.join(failed)}"
        return
    before = _facts(old)
    after = _facts(new)
    for kind in before:
        yield from _changes(kind, before[kind], after[kind])
    yield from _compare_estimates(read_table(old / "estimates.csv"), read_table(new / "estimates.csv"))


def _facts(study: Path) -> dict[str, dict[str, Any]]:
    """Return what is compared of a study besides its estimates, by the word for its kind."""
    record = read_provenance(study)
    inputs = record["inputs"].items()
    return {
        "input": {path: f"{files['bytes']:,} bytes, {files['fingerprint']}" for path, files in inputs},
        "setting": flat(record["config"]),
        "version of": record["versions"],
        "attrition": dict(read_table(study / "attrition.csv")[["step", "remaining"]].to_numpy()),
        "arm": dict(read_table(study / "arms.csv")[["arm", "entries"]].to_numpy()),
    }


def _compare_estimates(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    """List the interaction, or with other arms every difference. The other measures are only counted."""
    both = old.merge(new, on=_KEYS, how="outer", suffixes=("_old", "_new"), sort=False).fillna("")
    changed = both["status_old"] != both["status_new"]
    for column in ("estimate", "se", "ci_low", "ci_high"):
        before = pd.to_numeric(both[f"{column}_old"], errors="coerce")
        after = pd.to_numeric(both[f"{column}_new"], errors="coerce")
        changed |= ~np.isclose(before, after, rtol=1e-7, atol=1e-12, equal_nan=True)
    is_main = both["measure"].str.fullmatch("additive|multiplicative|difference_.*")
    for row in both[changed & is_main].to_dict("records"):
        name = " ".join(row[key] for key in _KEYS if row[key])
        yield f"estimate {name}: {_describe(row, 'old')} -> {_describe(row, 'new')}"
    if others := int((changed & ~is_main).sum()):
        yield f"estimates of other measures: {others} rows differ"


def _describe(row: Mapping[str, str], side: str) -> str:
    """Return the old or the new estimate of a merged row, with its standard error and any status."""
    parts = []
    if estimate := row[f"estimate_{side}"]:
        parts.append(f"{float(estimate):.6g}")
    if se := row[f"se_{side}"]:
        parts.append(f"(se {float(se):.4g})")
    if row[f"status_{side}"] not in ("", "ok"):
        parts.append(row[f"status_{side}"])
    return " ".join(parts) or _ABSENT
