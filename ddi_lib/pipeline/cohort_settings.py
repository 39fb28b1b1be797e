"""The config's exposure and measurements, as the settings of the jobs that build a cohort."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ddi_lib.cohort.definitions import ExposureRules, Measurement
from ddi_lib.config.study import Covariate, Exposure, Outcome


def exposure_settings(exposure: Exposure) -> dict[str, Any]:
    return asdict(ExposureRules(exposure.drugs, **exposure.model_dump(exclude={"object", "precipitant"})))


def measurement_settings(named: Mapping[str, Covariate]) -> dict[str, Any]:
    return {name: asdict(_measurement(given)) for name, given in named.items()}


def _measurement(given: Covariate) -> Measurement:
    outcome = given if isinstance(given, Outcome) else None
    follow_up = outcome.follow_up if outcome else None
    opens, closes = given.window or (None, None)
    return Measurement(
        form=given.form,
        subject=getattr(given, given.form),
        sql=given.sql,
        opens=opens,
        closes=closes,
        within_period=bool(outcome and not outcome.beyond_period),
        dialysis=given.dialysis,
        stage=given.stage,
        baseline=given.baseline,
        is_followed=follow_up is not None,
        grace=follow_up.grace if follow_up and follow_up.until == "overlap_end" else None,
        death_competes=bool(follow_up and follow_up.death == "competing"),
        time=follow_up.time if follow_up else None,
        competing=follow_up.competing if follow_up else None,
    )
