"""`ddi pool`: combine the results folders of sites that cannot share patients."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ddi_lib.errors import InputError
from ddi_lib.estimation.effects.intervals import Z_95, two_sided
from ddi_lib.estimation.effects.pooling import pool
from ddi_lib.report.disclosure.published import write_csv
from ddi_lib.report.documents.pooled_page import pooled_page
from ddi_lib.tools.sites import KEYS, Site, cautions, read_sites

_COLUMNS = [*KEYS, "pooling", "estimate", "se", "ci_low", "ci_high", "p_value", "tau2", "i2", "sites"]
_MOST_WARNINGS = 10


def pool_folders(out: Path, folders: Sequence[Path]) -> str:
    """Returns what to tell the user."""
    if (out / "summary.csv").exists():
        raise InputError(
            f"{out}: is a results folder. The first argument is where to write: ddi pool OUT RESULTS..."
        )
    sites = read_sites(folders)
    rows = _with_absent_sites(sites)
    usable = rows[rows["left_out"] == ""]
    if not len(usable):
        raise InputError(
            "None of these folders has an estimate with a standard error, so nothing can be pooled."
        )
    pooled, notices = _pooled(usable), pd.DataFrame(cautions(sites), columns=["study", "level", "message"])
    settings = {
        study: record["config"] for site in reversed(sites) for study, record in site.provenance.items()
    }
    synthetic = any(
        r["config"].get("source", {}).get("kind") == "synthetic" for s in sites for r in s.provenance.values()
    )
    out.mkdir(parents=True, exist_ok=True)
    write_csv(pooled[_COLUMNS], None, out / "pooled.csv")
    write_csv(
        rows[[*KEYS, "site", "estimate", "ci_low", "ci_high", "error", "left_out"]].rename(
            columns={"error": "se"}
        ),
        None,
        out / "sites.csv",
    )
    write_csv(notices, None, out / "diagnostics.csv")
    (out / "pooled.html").write_text(
        pooled_page(pooled, rows, notices, settings, synthetic), encoding="utf-8"
    )
    warnings = [
        f"Warning: {row.study}: {row.message}" for row in notices[notices["level"] == "warning"].itertuples()
    ]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [
            f"{len(warnings) - _MOST_WARNINGS:,} more warnings are in {out / 'diagnostics.csv'}"
        ]
    return "\n".join([*warnings, f"Pooled {len(sites)} sites: {out / 'pooled.html'}"])


def _with_absent_sites(sites: Sequence[Site]) -> pd.DataFrame:
    """A row for each estimate and site, so that a site with none is listed."""
    given = pd.concat([site.rows for site in sites], ignore_index=True)
    estimates = (
        given[given["measure"] != ""]
        .sort_values("left_out", kind="stable")
        .drop_duplicates(KEYS)
        .sort_index()
    )
    wanted = estimates[[*KEYS, "is_ratio"]].merge(
        pd.DataFrame({"site": [s.name for s in sites]}), how="cross"
    )
    rows = wanted.merge(given.rename(columns={"is_ratio": "own_scale"}), on=[*KEYS, "site"], how="left")
    failed = pd.MultiIndex.from_frame(given[given["status"] == "failed"][["study", "site"]])
    has_failed = pd.MultiIndex.from_frame(rows[["study", "site"]]).isin(failed)
    rows["left_out"] = rows["left_out"].fillna(pd.Series(np.where(has_failed, "failed", "not run")))
    rows.loc[(rows["left_out"] == "") & (rows["own_scale"] != rows["is_ratio"]), "left_out"] = "another scale"
    return rows


def _pooled(rows: pd.DataFrame) -> pd.DataFrame:
    """All the estimates with the same number of sites are fitted at once."""
    groups = rows.groupby(KEYS, sort=False)
    rows, parts = rows.assign(number=groups.ngroup(), sites=groups["value"].transform("size")), []
    for count, own in rows.sort_values("number", kind="stable").groupby("sites"):
        values, errors = (own[name].to_numpy().reshape(-1, count).T for name in ("value", "error"))
        for pooling, result in pool(values, errors).items():
            parts.append(
                own[::count][[*KEYS, "is_ratio", "number", "sites"]].assign(pooling=pooling, **vars(result))
            )
    table = pd.concat(parts).sort_values(["number", "pooling"], ignore_index=True)
    table["p_value"] = list(map(two_sided, table["estimate"], table["se"]))
    table["ci_low"], table["ci_high"] = (table["estimate"] + sign * Z_95 * table["se"] for sign in (-1, 1))
    with np.errstate(over="ignore"):
        for name in ("estimate", "ci_low", "ci_high"):
            table[name] = np.where(table["is_ratio"], np.exp(table[name]), table[name])
    return table
