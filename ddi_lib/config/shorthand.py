"""Statements that stand for several measurements: a list of concepts, and a comorbidity score."""

from collections.abc import Mapping
from typing import TypeVar

from ddi_lib.config.comorbidity import CONDITIONS
from ddi_lib.config.measurements import Covariate, Outcome

M = TypeVar("M", bound=Covariate)


def expanded(measurements: Mapping[str, M]) -> dict[str, M]:
    """Replace each `each` by its concepts, and add the conditions of each covariate that is a score."""
    result = {name: measurement for name, measurement in measurements.items() if not measurement.each}
    for statement, measurement in measurements.items():
        for name, part in _parts(statement, measurement).items():
            defined = result.setdefault(name, part)
            if defined.model_dump() != part.model_dump():
                raise ValueError(
                    f"'{statement}' gives '{name}', which is defined already. Rename or remove one."
                )
    return result


def _parts(name: str, measurement: M) -> dict[str, M]:
    def changed(**keys: object) -> M:
        return measurement.model_validate(measurement.model_dump(exclude_unset=True) | keys)

    if measurement.comorbidity and not measurement.condition and not isinstance(measurement, Outcome):
        conditions = CONDITIONS[measurement.comorbidity]
        return {f"{name}_{condition}": changed(condition=condition, weights=None) for condition in conditions}
    return {concept: changed(each=None, any=concept) for concept in measurement.each or ()}
