"""hdPS where the confounders are hidden among the codes: python -m tests.benchmarks.hdps_validation [RUNS].

Each run ranks the codes and makes the columns with the pipeline's own SQL, and then calls `estimate`.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import ddi_lib
from ddi_lib.cohort.entries import Entries
from ddi_lib.cohort.hdps import add_ranked, rank
from ddi_lib.config.hdps import Hdps
from ddi_lib.sources.database import connect

SIZE, CODES, TOP, INTERACTION = 4000, 300, 30, 0.1
RATES = np.r_[[0.35] * 7, 1.5, np.geomspace(0.01, 1, CODES - 8)]


def draw(rng):
    """Codes 0 to 3 confound when recorded at all, and code 7 when recorded twice. 4 to 6 are instruments."""
    counts, age = rng.poisson(RATES, (SIZE, CODES)), rng.uniform(-1, 1, SIZE)
    hidden = (counts[:, :4] > 0).sum(axis=1) + (counts[:, 7] > 1) - 1.6
    instruments = (counts[:, 4:7] > 0).sum(axis=1) - 0.9
    pull = np.outer([0, 0.1, 0.1, 0.8], hidden) + np.outer([0, 0.4, -0.4, 0], instruments)
    arm = (rng.random(SIZE) > softmax(pull + np.outer([0, 0.3, 0.3, 0.6], age), axis=0).cumsum(0)[:-1]).sum(0)
    risk = 0.7 * expit(-1.2 + 0.8 * hidden + 0.5 * age) + np.array([0, 0.03, 0.05, 0.08 + INTERACTION])[arm]
    outcome = (rng.random(SIZE) < risk).astype(int)
    entry, code = np.nonzero(counts)
    subjects = pd.DataFrame({"entry": range(SIZE), "patient": range(SIZE), "arm": arm, "outcome": outcome})
    return subjects.assign(age=age), pd.DataFrame({"entry": entry, "code": code, "n": counts[entry, code]})


def one_run(db, seed):
    subjects, counts = draw(np.random.default_rng([18, seed]))
    db.connection.register("drawn", subjects)
    db.connection.register("counted", counts)
    db.run(
        """CREATE OR REPLACE TEMP TABLE subjects AS FROM drawn;
        CREATE OR REPLACE TEMP TABLE entries AS SELECT entry AS "ddi:entry", * EXCLUDE (entry) FROM drawn;
        CREATE OR REPLACE TEMP TABLE code_counts AS
        SELECT entry, 'diagnoses' AS source, code::VARCHAR AS code, n AS records FROM counted"""
    )
    models = {"listed": "age"}
    for ranking in ("exposure", "bias"):
        ranked = rank(db, Hdps(tables=["diagnoses"], top=TOP, rank=ranking))
        add_ranked(Entries(db, {}), chosen := {f"{ranking}{n}": own for n, own in enumerate(ranked)})
        models[ranking] = {"formula": " + ".join(["age", *chosen]), "penalty": "auto"}
    frame = db.connection.execute('FROM entries ORDER BY "ddi:entry"').df()
    frame = frame.assign(a=frame["arm"] // 2, b=frame["arm"] % 2)
    found = []
    for names in (["listed", "exposure"], ["listed", "bias"]):
        own = {name: models[name] for name in names}
        result = ddi_lib.estimate(frame, ("a", "b"), ["outcome"], models=own, variance="sandwich")
        rows = result.estimates.query("measure == 'additive' and method in ('iptw', 'el')")
        found.append(rows.assign(model=rows["model"].where(rows["method"] == "iptw", " + ".join(names))))
    return pd.concat(found).drop_duplicates(["method", "model"])


def performance(runs):
    warnings.simplefilter("ignore", ddi_lib.DiagnosticWarning)
    with tempfile.TemporaryDirectory() as folder, connect(Path(folder), 1, 2000) as db:
        rows = pd.concat([one_run(db, seed) for seed in range(runs)])
    rows["bias"] = 100 * (rows["estimate"] / INTERACTION - 1)
    rows["covers"] = 100.0 * ((rows["ci_low"] <= INTERACTION) & (rows["ci_high"] >= INTERACTION))
    return rows.groupby(["method", "model"]).agg(
        relative_bias=("bias", "mean"),
        its_error=("bias", "sem"),
        coverage=("covers", "mean"),
        empirical_se=("estimate", "std"),
        mean_se=("se", "mean"),
        failed=("status", lambda status: (status != "ok").sum()),
    )


if __name__ == "__main__":
    print(performance(int(sys.argv[1]) if sys.argv[1:] else 1000).round(4).to_string())
