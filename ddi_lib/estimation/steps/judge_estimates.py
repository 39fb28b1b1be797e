"""What the estimates say of the analysis: the specification test, negative controls, protective drugs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.checks.declared.estimates import (
    Calibrated,
    NegativeControl,
    NotCalibrated,
    Protective,
    SpecificationTest,
)
from ddi_lib.checks.finding import Finding
from ddi_lib.estimation.data.arm_values import RISKS
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.calibration import Calibration
from ddi_lib.estimation.effects.contrasts import Measure
from ddi_lib.estimation.effects.estimator import Draws
from ddi_lib.estimation.effects.intervals import sandwich_se, spread, two_sided
from ddi_lib.estimation.findings import Status
from ddi_lib.limits import LEAST_CONTROLS


def specification_tests(
    means: ArmMeans, draws: Draws, measure: Measure, events: int, controls: Sequence[str]
) -> list[Finding]:
    """Test EL against mELCB on `measure`, for each outcome. Both are consistent if any model is right.

    An outcome with under `events` effective events is passed over. The negative `controls` share a level of
    5%.
    """
    names = [name for name, _, _ in means.methods]
    if "melcb" not in names:
        return []
    pair = [names.index("el"), names.index("melcb")]
    if (means.point.status[0, pair] != Status.OK).any():
        return []
    signs = np.array([1.0, -1.0])
    findings: list[Finding] = []
    few = means.is_scarce(measure, events)[pair]
    for position, outcome in enumerate(means.kinds):
        if few[:, position].any():  # The test rests on the normal approximation.
            continue
        centre = means.point.means[0, pair, position]
        if means.covariance is None:
            se = float(spread(measure.value(draws.means[:, pair, position]) @ signs))
        else:
            gradient = (measure.gradient(centre) * signs[:, None]).ravel()
            covariance = means.covariance[position][pair][:, :, pair].reshape(len(gradient), -1)
            se = float(sandwich_se(gradient, covariance))
        difference = float(measure.value(centre) @ signs)
        # Where the balance constraints add nothing, the two agree and the ratio would be noise over noise.
        if not (se > 0 and abs(difference) > 1e-9 * np.abs(centre).max()):
            continue
        p_value = two_sided(difference, se)
        tests = len(controls) if outcome in controls else 1
        findings.append(
            SpecificationTest(
                outcome=outcome,
                measure=measure.name,
                difference=difference,
                se=se,
                value=p_value,
                passed=p_value >= 0.05 / tests,
            )
        )
    return findings


def negative_control_findings(
    estimates: pd.DataFrame, controls: Sequence[str], means: ArmMeans, contrasts: Sequence[Measure]
) -> list[Finding]:
    """Check that each control has no interaction, by the last of EL and mELCB that is trusted.

    `contrasts` begins with a difference and a ratio. The ratio is tested for hazards, and otherwise the
    difference.
    """
    if not controls:
        return []
    wanted = {name: contrasts[1 if means.kinds.get(name) == "hazard" else 0].name for name in controls}
    rows = estimates[estimates["method"].isin(["el", "melcb"]) & estimates["p_value"].notna()]
    rows = rows[(rows["measure"] == rows["outcome"].map(wanted)) & rows["trusted"]]
    tests = {outcome: test for outcome, *test in rows[["outcome", "method", "p_value"]].to_numpy()}
    findings: list[Finding] = []
    allowance = f", allowing for the {len(tests)} that were tested" if len(tests) > 1 else ""
    for outcome, (method, p_value) in tests.items():
        # Of twenty true nulls, one would be expected to fail at 5%.
        passed = p_value >= 0.05 / len(tests)
        findings.append(
            NegativeControl(method=method, outcome=outcome, value=p_value, passed=passed, allowance=allowance)
        )
    return findings


def calibration_findings(
    calibrations: Sequence[Calibration], measures: Sequence[Measure], means: ArmMeans, controls: Sequence[str]
) -> list[Finding]:
    """Note the systematic error that each calibration found, and each measure that was not calibrated."""
    if len(controls) < LEAST_CONTROLS:
        return []
    is_ratio = {measure.name: measure.is_ratio for measure in measures}
    findings: list[Finding] = []
    for found in calibrations:
        findings.append(
            Calibrated(
                method=found.method,
                model=found.model,
                measure=found.measure,
                value=found.null.mean,
                sd=found.null.sd,
                scale=", on the log scale" if is_ratio[found.measure] else "",
            )
        )
    for outcome in means.kinds:
        done = {found.measure for found in calibrations if outcome in found.outcomes}
        left = [name for name in is_ratio if name not in done]
        if left and outcome not in controls:
            findings.append(NotCalibrated(outcome=outcome, measures=tuple(left), least=LEAST_CONTROLS))
    return findings


def protective_findings(means: ArmMeans) -> list[Finding]:
    """Note where one drug alone lowers the risk, since RERI and its like then do not read as usual."""
    if means.labels != FACTORIAL_ARMS:
        return []
    findings: list[Finding] = []
    for position, (outcome, kind) in enumerate(means.series):
        for (method, model, _), risks in zip(means.methods, means.point.means[0, :, position], strict=True):
            findings += [
                Protective(method=method, model=model, outcome=outcome, arm=FACTORIAL_ARMS[arm])
                for arm in (1, 2)
                if kind in RISKS and risks[arm] < risks[0]
            ]
    return findings
