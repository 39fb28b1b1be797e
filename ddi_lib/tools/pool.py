"""`ddi pool`: combine the results folders of sites that cannot share patients."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ddi_lib.errors import InputError
from ddi_lib.estimation.effects.intervals import Z_95, two_sided
from ddi_lib.estimation.effects.pooling import pool
from ddi_lib.report.disclosure.csv_writer import write_csv
from ddi_lib.report.disclosure.declared_tables import POOL_DIAGNOSTICS, POOL_TABLES, POOLED, SITES
from ddi_lib.report.documents.data_package import write_package
from ddi_lib.report.documents.pooled_page import pooled_page
from ddi_lib.tools.cautions import Caution, cautions
from ddi_lib.tools.sites import KEYS, Site, is_synthetic, read_sites

_MOST_WARNINGS = 10


def pool_folders(out: Path, folders: Sequence[Path]) -> str:
    """Write the pooled tables and their page to `out`, and return what to tell the user."""
    if (out / "summary.csv").exists():
        raise InputError(
            f"{out}: is a results folder. The first argument is where to write: ddi pool OUT RESULTS..."
        )
    sites = read_sites(folders)
    rows = _with_absent_sites(sites)
    usable = rows[rows["left_out"] == ""]
    if not len(usable):
        raise InputError(
            "None of these folders has a trusted estimate with a standard error, so nothing can be pooled."
        )
    pooled = _pooled(usable)
    notices = pd.DataFrame(cautions(sites), columns=Caution._fields)
    # Where the sites' configs of a study differ, the first site's is kept.
    configs = [
        (study, record["config"]) for site in reversed(sites) for study, record in site.provenance.items()
    ]
    synthetic = any(is_synthetic(config) for _, config in configs)
    by_site = rows[[*KEYS, "site", "estimate", "ci_low", "ci_high", "error", "left_out"]]

    out.mkdir(parents=True, exist_ok=True)
    write_csv(POOLED, pooled.drop(columns=["is_ratio", "number"]), out / POOLED.file)
    write_csv(SITES, by_site.rename(columns={"error": "se"}), out / SITES.file)
    write_csv(POOL_DIAGNOSTICS, notices, out / POOL_DIAGNOSTICS.file)
    write_package(out, POOL_TABLES)
    page = pooled_page(pooled, rows, notices, dict(configs), synthetic)
    (out / "pooled.html").write_text(page, encoding="utf-8")

    warnings = [
        f"Warning: {row.study}: {row.message} [{row.check}]"
        for row in notices.itertuples()
        if row.level == "warning"
    ]
    lines = warnings[:_MOST_WARNINGS]
    if len(warnings) > _MOST_WARNINGS:
        lines.append(f"{len(warnings) - _MOST_WARNINGS:,} more warnings are in {out / 'diagnostics.csv'}")
    return "\n".join([*lines, f"Pooled {len(sites)} sites: {out / 'pooled.html'}"])


def _with_absent_sites(sites: Sequence[Site]) -> pd.DataFrame:
    """Return a row for each estimate and site, so that a site with no estimate is listed too."""
    given = pd.concat([site.rows for site in sites], ignore_index=True)
    # An estimate takes its scale from the first site that can be pooled, whose empty `left_out` sorts first.
    estimates = given[given["measure"] != ""].sort_values("left_out", kind="stable")
    estimates = estimates.drop_duplicates(KEYS).sort_index()
    names = pd.DataFrame({"site": [site.name for site in sites]})
    wanted = estimates[[*KEYS, "is_ratio"]].merge(names, how="cross")
    rows = wanted.merge(given.rename(columns={"is_ratio": "own_scale"}), on=[*KEYS, "site"], how="left")
    failed = pd.MultiIndex.from_frame(given[given["status"] == "failed"][["study", "site"]])
    has_failed = pd.MultiIndex.from_frame(rows[["study", "site"]]).isin(failed)
    rows["left_out"] = rows["left_out"].fillna(pd.Series(np.where(has_failed, "failed", "not run")))
    rows.loc[(rows["left_out"] == "") & (rows["own_scale"] != rows["is_ratio"]), "left_out"] = "another scale"
    return rows


def _pooled(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each estimate and pooling. Estimates with as many sites are fitted at once."""
    groups = rows.groupby(KEYS, sort=False)
    rows = rows.assign(number=groups.ngroup(), sites=groups["value"].transform("size"))
    parts = []
    for count, batch in rows.sort_values("number", kind="stable").groupby("sites"):
        values = batch["value"].to_numpy().reshape(-1, count).T
        errors = batch["error"].to_numpy().reshape(-1, count).T
        estimates = batch[::count][[*KEYS, "is_ratio", "number", "sites"]]
        for pooling, result in pool(values, errors).items():
            parts.append(estimates.assign(pooling=pooling, **vars(result)))
    table = pd.concat(parts).sort_values(["number", "pooling"], ignore_index=True)
    table["p_value"] = list(map(two_sided, table["estimate"], table["se"]))
    table["ci_low"] = table["estimate"] - Z_95 * table["se"]
    table["ci_high"] = table["estimate"] + Z_95 * table["se"]
    with np.errstate(over="ignore"):
        for name in ("estimate", "ci_low", "ci_high"):
            table[name] = np.where(table["is_ratio"], np.exp(table[name]), table[name])
    return table
