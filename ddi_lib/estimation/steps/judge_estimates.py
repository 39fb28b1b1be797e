"""What the estimates say of the analysis: the specification test, negative controls, protective drugs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.estimation.data.arm_values import RISKS
from ddi_lib.estimation.effects.arm_means import ArmMeans
from ddi_lib.estimation.effects.calibration import Calibration
from ddi_lib.estimation.effects.contrasts import Measure
from ddi_lib.estimation.effects.estimator import Draws
from ddi_lib.estimation.effects.intervals import sandwich_se, spread, two_sided
from ddi_lib.estimation.findings import Finding, Level, Status, judged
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
    findings = []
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
        level: Level = "pass"
        advice = "Passing proves nothing: both can be wrong in the same way."
        if p_value < 0.05 / tests:
            level = "warning"
            advice = "This suggests that no propensity model is right: add terms, or other models."
        message = f"EL and mELCB differ by {difference:.3g} (SE {se:.3g}) on '{measure.name}'. {advice}"
        findings.append(Finding("specification_test", level, message, outcome=outcome, value=p_value))
    return findings


def negative_control_findings(
    estimates: pd.DataFrame, controls: Sequence[str], means: ArmMeans, contrasts: Sequence[Measure]
) -> list[Finding]:
    """Check that each control has no interaction, by the last of EL and mELCB that has a p-value.

    `contrasts` begins with a difference and a ratio. The ratio is tested for hazards, and otherwise the
    difference.
    """
    if not controls:
        return []
    wanted = {name: contrasts[1 if means.kinds.get(name) == "hazard" else 0].name for name in controls}
    rows = estimates[estimates["method"].isin(["el", "melcb"]) & estimates["p_value"].notna()]
    rows = rows[(rows["measure"] == rows["outcome"].map(wanted)) & (rows["status"] != "unstable")]
    tests = {outcome: test for outcome, *test in rows[["outcome", "method", "p_value"]].to_numpy()}
    findings = []
    for outcome, (method, p_value) in tests.items():
        # Of twenty true nulls, one would be expected to fail at 5%.
        passed = p_value >= 0.05 / len(tests)
        statement = (
            f"The negative control '{outcome}' {'does not differ' if passed else 'differs'} from the null"
            f"{f', allowing for the {len(tests)} that were tested' if len(tests) > 1 else ''}."
        )
        advice = "This suggests residual confounding: look for a missing covariate."
        verdict = judged(passed, statement, advice)
        findings.append(Finding("negative_control", *verdict, method, outcome=outcome, value=p_value))
    return findings


def calibration_findings(
    calibrations: Sequence[Calibration], measures: Sequence[Measure], means: ArmMeans, controls: Sequence[str]
) -> list[Finding]:
    """Note the systematic error that each calibration found, and each measure that was not calibrated."""
    if len(controls) < LEAST_CONTROLS:
        return []
    is_ratio = {measure.name: measure.is_ratio for measure in measures}
    findings = []
    for found in calibrations:
        message = (
            f"The negative controls put the systematic error of '{found.measure}' at {found.null.mean:.3g} "
            f"(SD {found.null.sd:.3g}){', on the log scale' if is_ratio[found.measure] else ''}. "
            "Calibration takes these as known, so with few controls its intervals are a little narrow."
        )
        findings.append(
            Finding("calibration", "note", message, found.method, found.model, value=found.null.mean)
        )
    for outcome in means.kinds:
        done = {found.measure for found in calibrations if outcome in found.outcomes}
        left = [name for name in is_ratio if name not in done]
        if left and outcome not in controls:
            message = (
                f"Not calibrated: {', '.join(map(repr, left))}. That takes a p-value for '{outcome}' and for "
                f"{LEAST_CONTROLS} negative controls, which for a difference must be in the same unit."
            )
            findings.append(Finding("calibration", "note", message, outcome=outcome))
    return findings


def protective_findings(means: ArmMeans) -> list[Finding]:
    """Note where one drug alone lowers the risk, since RERI and its like then do not read as usual."""
    if means.labels != FACTORIAL_ARMS:
        return []
    findings = []
    for position, (outcome, kind) in enumerate(means.series):
        for (method, model, _), risks in zip(means.methods, means.point.means[0, :, position], strict=True):
            lower = [f"arm {FACTORIAL_ARMS[arm]}" for arm in (1, 2) if risks[arm] < risks[0]]
            if lower and kind in RISKS:
                message = (
                    f"The risk in {' and '.join(lower)} is below that in arm 00: a drug appears protective. "
                    "'reri', 'attributable_proportion' and 'synergy_index' then do not read as usual: use "
                    "'additive', or recode the drugs so that the arm of least risk is the reference."
                )
                findings.append(Finding("protective", "note", message, method, model, outcome))
    return findings
