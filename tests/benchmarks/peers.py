"""Other libraries' multinomial fits. Each takes designs, arms and resamples, and gives seconds and scores."""

import subprocess
import tempfile
import warnings
from copy import deepcopy
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from formulaic import model_matrix
from sklearn.linear_model import LogisticRegression

from tests.benchmarks.common import timed

R_SCRIPT = """
x <- as.matrix(read.csv("x.csv", header = FALSE)); arm <- factor(scan("arm.csv", quiet = TRUE))
took <- system.time(fit <- nnet::multinom(arm ~ x, maxit = 1000, MaxNWts = 5000, trace = FALSE))
write.table(fitted(fit), "scores.csv", sep = ",", row.names = FALSE, col.names = FALSE)
cat(took[["elapsed"]])
"""


def standardised_designs(frame, formulas):
    """Scaled and without the intercept, which is how the peers do best."""
    matrices = [np.asarray(model_matrix(formula, frame))[:, 1:] for formula in formulas]
    return [(x - x.mean(axis=0)) / x.std(axis=0) for x in matrices]


def scikit_learn(design, arm, tolerance=1e-8, warm=False):
    start = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=tolerance, warm_start=warm)
    if warm:
        start.fit(design, arm)

    def fit(x, y):
        seconds, model = timed(deepcopy(start).fit, x, y)
        return seconds, model.predict_proba(x)

    return fit


def statsmodels(design, arm):
    def fit(x, y):
        with_intercept = sm.add_constant(x)
        seconds, result = timed(lambda: sm.MNLogit(y, with_intercept).fit(disp=0))
        return seconds, result.predict()

    return fit


def nnet(design, arm):
    def fit(x, y):
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(Path(folder, "x.csv"), x, delimiter=",")
            np.savetxt(Path(folder, "arm.csv"), y, fmt="%d")
            seconds = subprocess.run(
                ["Rscript", "-e", R_SCRIPT], cwd=folder, check=True, capture_output=True
            ).stdout
            return float(seconds), np.loadtxt(Path(folder, "scores.csv"), delimiter=",")

    return fit


def refit(peer, designs, arm, resamples):
    """The mean seconds of a replicate's fits alone, and each replicate's scores."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits = [peer(design, arm) for design in designs]
        results = [
            [fit(design[rows], arm[rows]) for fit, design in zip(fits, designs, strict=True)]
            for rows in resamples
        ]
    return np.mean([sum(s for s, _ in models) for models in results]), [
        [p for _, p in models] for models in results
    ]
