"""The measures reported for a set of arm means."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.config.analysis import Contrast
from ddi_lib.errors import InputError, suggestion
from ddi_lib.estimation.data.sample import Floats

Means = NDArray[Any]  # The last axis is the arm. They are complex where a derivative is taken.
INTERACTION = {"00": 1.0, "01": -1.0, "10": -1.0, "11": 1.0}  # equation 1 of the paper


@dataclass(frozen=True)
class Measure:
    """A measure turns arm values (... by arm) into one number (...), such as a difference."""

    name: str
    function: Callable[[Means], Means]  # on the log scale for a ratio; NaN where undefined
    is_ratio: bool = False
    needs_risks: bool = False
    has_null: bool = True
    # A linear measure is the sum over the arms of a coefficient times `link` of the arm's value.
    coefficients: tuple[float, ...] | None = None
    link: Callable[[Means], Means] = np.asarray

    @property
    def arms(self) -> list[int] | slice:
        """Return an index of the arms that the measure uses."""
        if not self.coefficients:
            return slice(None)
        return [arm for arm, coefficient in enumerate(self.coefficients) if coefficient]

    @property
    def order(self) -> int:
        """Return 1 if it compares two arms, 2 if it compares two such comparisons, and otherwise 0."""
        used = sorted(filter(None, self.coefficients or ()))
        return {(-1, 1): 1, (-1, -1, 1, 1): 2}.get(tuple(used), 0)  # type: ignore[arg-type]

    def value(self, means: Means) -> Means:
        with np.errstate(all="ignore"):
            return self.function(means)

    def gradient(self, means: Floats) -> Floats:
        """Return the derivatives (... by arm) as Im f(m + ih) / h, which is exact to rounding."""
        return self.value(means[..., None, :] + 1e-100j * np.eye(means.shape[-1])).imag * 1e100


def _positive(values: Means) -> Means:
    return np.where(values.real > 0, values, np.nan)


def _log(values: Means) -> Means:
    return np.log(_positive(values))


def _log_odds(risks: Means) -> Means:
    return _log(risks) - _log(np.where(risks.real < 1 - 1e-12, 1 - risks, 0))


def _linear(
    name: str,
    labels: tuple[str, ...],
    coefficients: Mapping[str, float],
    link: Callable[[Means], Means] = np.asarray,
) -> Measure:
    """Make the sum of each arm's coefficient times `link` of its value. A link makes it a ratio."""
    used = {labels.index(label): value for label, value in coefficients.items() if value}
    return Measure(
        name,
        lambda means: link(means[..., list(used)]) @ np.array(list(used.values())),
        is_ratio=link is not np.asarray,
        needs_risks=link is _log_odds,
        coefficients=tuple(coefficients.get(label, 0.0) for label in labels),
        link=link,
    )


def _effect(labels: tuple[str, ...], name: str, treated: str, reference: str) -> list[Measure]:
    """Make the difference and the ratio of two arms. `name` has a {} for either word."""
    coefficients = {treated: 1.0, reference: -1.0}
    return [
        _linear(name.format("difference"), labels, coefficients),
        _linear(name.format("ratio"), labels, coefficients, _log),
    ]


def _log_synergy(risks: Means) -> Means:
    """Return the log of (RR11 - 1) / (RR10 + RR01 - 2), where both parts are positive."""
    excess = risks - _positive(risks[..., :1])
    return _log(excess[..., 3]) - _log(excess[..., 1] + excess[..., 2])


def _interaction() -> list[Measure]:
    """Make the measures of two drugs ("The interaction in full" in docs/methods.md)."""
    arms = FACTORIAL_ARMS
    additive = _linear("additive", arms, INTERACTION)
    return [
        additive,
        _linear("multiplicative", arms, INTERACTION, _log),
        *_effect(arms, "object_{}_at_0", "10", "00"),
        *_effect(arms, "object_{}_at_1", "11", "01"),
        *_effect(arms, "precipitant_{}_at_0", "01", "00"),
        *_effect(arms, "precipitant_{}_at_1", "11", "10"),
        _linear("ratio_of_odds_ratios", arms, INTERACTION, _log_odds),
        Measure("reri", lambda m: additive.function(m) / _positive(m[..., 0]), needs_risks=True),
        Measure(
            "attributable_proportion", lambda m: additive.function(m) / _positive(m[..., 3]), needs_risks=True
        ),
        Measure("synergy_index", _log_synergy, is_ratio=True, needs_risks=True),
    ]


def measures(labels: tuple[str, ...], contrasts: Mapping[str, Contrast]) -> list[Measure]:
    """List the arm means, then the interaction (or every pair of arms), then the user's contrasts."""
    result = [replace(_linear(f"mean_{label}", labels, {label: 1.0}), has_null=False) for label in labels]
    if labels == FACTORIAL_ARMS:
        result += _interaction()
    else:
        for reference, treated in combinations(labels, 2):
            pair = f"{treated}_vs_{reference}".replace("{", "{{").replace("}", "}}")
            result += _effect(labels, "{}_" + pair, treated, reference)
    for name, contrast in contrasts.items():
        for label in contrast.coefficients:
            if label not in labels:
                raise InputError(
                    f"Contrast '{name}' names '{label}', which is no arm. {suggestion(label, labels)}"
                )
        if any(name == measure.name for measure in result):
            raise InputError(f"Contrast '{name}' has the name of a built-in measure. Rename it.")
        link = _log if contrast.scale == "ratio" else np.asarray
        result.append(_linear(name, labels, contrast.coefficients, link))
    return result


def main_measures(labels: tuple[str, ...]) -> list[Measure]:
    """List the interaction on both scales or, for a column of arms, each pair's difference and ratio."""
    contrasts = measures(labels, {})[len(labels) :]
    return contrasts[:2] if labels == FACTORIAL_ARMS else contrasts
