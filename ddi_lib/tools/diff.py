"""`ddi diff`: what differs between two results folders."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ddi_lib.tools.stored_results import flat, read_provenance, read_table, study_folders

_ABSENT = "(none)"
_KEYS = ["outcome", "method", "model", "measure"]


def compare(old: Path, new: Path) -> Iterator[str]:
    before, after = study_folders(old), study_folders(new)
    for name in before | after:
        if name not in before or name not in after:
            yield f"{name}: only in {new if name in after else old}"
        elif lines := list(_compare_study(before[name], after[name])):
            yield from (f"{name}:", *(f"  {line}" for line in lines))


def _changes(kind: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            yield f"{kind} {key}: {old.get(key, _ABSENT)} -> {new.get(key, _ABSENT)}"


def _compare_study(*folders: Path) -> Iterator[str]:
    records = [read_provenance(folder) for folder in folders]
    if failed := [
        str(f) for f, record in zip(folders, records, strict=True) if record.get("status") == "failed"
    ]:
        yield f"has failed in {' and '.join(dict.fromkeys(failed))}"
        return
    inputs = (
        {path: f"{f['bytes']:,} bytes, {f['fingerprint']}" for path, f in r["inputs"].items()}
        for r in records
    )
    yield from _changes("input", *inputs)
    yield from _changes("setting", *(flat(record["config"]) for record in records))
    yield from _changes("version of", *(record["versions"] for record in records))
    for kind, file, key, value in (
        ("attrition", "attrition.csv", "step", "remaining"),
        ("arm", "arms.csv", "arm", "entries"),
    ):
        yield from _changes(
            kind, *(dict(read_table(folder / file)[[key, value]].to_numpy()) for folder in folders)
        )
    yield from _compare_estimates(*(read_table(folder / "estimates.csv") for folder in folders))


def _compare_estimates(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    """The interaction, or with other arms every difference, is listed. The other measures are counted."""
    both = old.merge(new, on=_KEYS, how="outer", suffixes=("_old", "_new"), sort=False).fillna("")
    changed = both["status_old"] != both["status_new"]
    for column in ("estimate", "se", "ci_low", "ci_high"):
        before, after = (pd.to_numeric(both[f"{column}_{side}"], errors="coerce") for side in ("old", "new"))
        changed |= ~np.isclose(before, after, rtol=1e-7, atol=1e-12, equal_nan=True)
    is_main = both["measure"].str.fullmatch("additive|multiplicative|difference_.*")

    def described(row: Mapping[str, str], side: str) -> str:
        estimate, se, status = (row[f"{column}_{side}"] for column in ("estimate", "se", "status"))
        parts = [
            estimate and f"{float(estimate):.6g}",
            se and f"(se {float(se):.4g})",
            status * (status != "ok"),
        ]
        return " ".join(filter(None, parts)) or _ABSENT

    for row in both[changed & is_main].to_dict("records"):
        yield (
            f"estimate {' '.join(filter(None, (row[key] for key in _KEYS)))}: "
            f"{described(row, 'old')} -> {described(row, 'new')}"
        )
    if others := int((changed & ~is_main).sum()):
        yield f"estimates of other measures: {others} rows differ"
