"""The measures reported for a set of arm means."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.config.analysis import Contrast
from ddi_lib.errors import InputError, suggestion
from ddi_lib.estimation.data.sample import Floats

Means = NDArray[Any]  # the last axis is the arm; complex where a derivative is taken
INTERACTION = {"00": 1.0, "01": -1.0, "10": -1.0, "11": 1.0}  # equation 1


@dataclass(frozen=True)
class Measure:
    name: str
    function: Callable[[Means], Means]  # on the log scale for a ratio; NaN where undefined
    is_ratio: bool = False
    needs_risks: bool = False
    has_null: bool = True

    def value(self, means: Means) -> Means:
        with np.errstate(all="ignore"):
            return self.function(means)

    def gradient(self, means: Floats) -> Floats:
        """By a complex step, which is exact to rounding."""
        return self.value(means[..., None, :] + 1e-100j * np.eye(means.shape[-1])).imag * 1e100


def _positive(values: Means) -> Means:
    return np.where(values.real > 0, values, np.nan)


def _log(values: Means) -> Means:
    return np.log(_positive(values))


def _log_odds(risks: Means) -> Means:
    return _log(risks) - _log(np.where(risks.real < 1 - 1e-12, 1 - risks, 0))


def _linear(
    labels: tuple[str, ...], coefficients: Mapping[str, float], link: Callable[[Means], Means] = np.asarray
) -> Callable[[Means], Means]:
    used = {labels.index(label): value for label, value in coefficients.items() if value}
    return lambda means: link(means[..., list(used)]) @ np.array(list(used.values()))


def _effect(labels: tuple[str, ...], name: str, treated: str, reference: str) -> list[Measure]:
    coefficients = {treated: 1.0, reference: -1.0}
    return [
        Measure(name.format("difference"), _linear(labels, coefficients)),
        Measure(name.format("ratio"), _linear(labels, coefficients, _log), is_ratio=True),
    ]


def _log_synergy(risks: Means) -> Means:
    excess = risks - _positive(risks[..., :1])
    return _log(excess[..., 3]) - _log(excess[..., 1] + excess[..., 2])


def _interaction() -> list[Measure]:
    arms = FACTORIAL_ARMS
    additive = _linear(arms, INTERACTION)
    return [
        Measure("additive", additive),
        Measure("multiplicative", _linear(arms, INTERACTION, _log), is_ratio=True),
        *_effect(arms, "object_{}_at_0", "10", "00"),
        *_effect(arms, "object_{}_at_1", "11", "01"),
        *_effect(arms, "precipitant_{}_at_0", "01", "00"),
        *_effect(arms, "precipitant_{}_at_1", "11", "10"),
        Measure(
            "ratio_of_odds_ratios", _linear(arms, INTERACTION, _log_odds), is_ratio=True, needs_risks=True
        ),
        Measure("reri", lambda m: additive(m) / _positive(m[..., 0]), needs_risks=True),
        Measure("attributable_proportion", lambda m: additive(m) / _positive(m[..., 3]), needs_risks=True),
        Measure("synergy_index", _log_synergy, is_ratio=True, needs_risks=True),
    ]


def measures(labels: tuple[str, ...], contrasts: Mapping[str, Contrast]) -> list[Measure]:
    """The arm means, then the interaction (or every pair of arms), then the user's contrasts."""
    result = [Measure(f"mean_{label}", _linear(labels, {label: 1.0}), has_null=False) for label in labels]
    if labels == FACTORIAL_ARMS:
        result += _interaction()
    else:
        for reference, treated in combinations(labels, 2):
            pair = f"{treated}_vs_{reference}".replace("{", "{{").replace("}", "}}")
            result += _effect(labels, "{}_" + pair, treated, reference)
    for name, contrast in contrasts.items():
        for label in contrast.coefficients.keys() - set(labels):
            raise InputError(
                f"Contrast '{name}' names '{label}', which is no arm. {suggestion(label, labels)}"
            )
        if any(name == measure.name for measure in result):
            raise InputError(f"Contrast '{name}' has the name of a built-in measure. Rename it.")
        is_ratio = contrast.scale == "ratio"
        result.append(
            Measure(name, _linear(labels, contrast.coefficients, _log if is_ratio else np.asarray), is_ratio)
        )
    return result
