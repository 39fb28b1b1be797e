"""A study's cohort, covariates and outcomes in words."""

from collections.abc import Mapping
from typing import Any

from ddi_lib.config.durations import seconds
from ddi_lib.config.exposure import Exposure
from ddi_lib.config.measurements import DEATH, SWITCH, Covariate, FollowUp, Outcome, is_date
from ddi_lib.config.study import Study
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.report.disclosure.units import Unit
from ddi_lib.report.text import words
from ddi_lib.report.text.words import duration, listed

_VALUES = {"min": "lowest", "max": "highest"}
_SCORE_WEIGHTS = {
    "charlson": "Charlson's weights",
    "quan": "Quan's weights",
    "van_walraven": "van Walraven's weights",
    "count": "equal weights",
}


def _quoted(sql: str) -> str:
    return f"\u201c{' '.join(sql.split())}\u201d"


def source_sentences(source: Mapping[str, Any]) -> list[str]:
    """From the source's keys that shape a cohort, as they were in effect."""
    sentences = []
    if source.get("periods") == "lifetime":
        sentences.append("Everyone was taken to be observed from birth to death.")
    elif source.get("periods") == "visits":
        sentences.append("Each visit was a period of observation.")
    if (gap := source.get("join_periods")) is not None:
        within = f"lay within {duration(gap)} of each other" if seconds(gap) else "overlapped or touched"
        sentences.append(f"A patient's periods of observation were joined where they {within}.")
    if (length := source.get("open_ended", "drop")) != "drop":
        taken = "be ongoing" if length == "ongoing" else f"last {duration(length)}"
        sentences.append(f"A drug record with no end and no supply was taken to {taken}.")
    if (length := source.get("zero_length", "drop")) != "drop":
        taken = "the rest of its day" if length == "day" else duration(length)
        sentences.append(f"A drug record that ended as it began was taken to last {taken}.")
    return sentences


def concept_sentences(shown: Shown, concepts: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """For those concepts that take only some of their codes' records."""
    sentences = []
    for name, concept in concepts.items():
        limits = []
        if positions := concept.get("position"):
            limits.append(f"in position {listed(map(str, positions), 'or')}")
        if visit := concept.get("during"):
            limits.append(f"within a visit ({shown.covariate(visit)})")
        if condition := concept.get("where"):
            limits.append(f"where {_quoted(condition)}")
        if limits:
            sentences.append(f"A record of {shown.covariate(name)} counted only {listed(limits)}.")
    return sentences


def exposure_sentences(shown: Shown, exposure: Exposure) -> list[str]:
    """For a source of events."""

    def side(name: str) -> str:
        return listed((shown.name(drug) for drug in exposure.drugs[name] if drug), "or")

    gaps = f"across gaps of up to {duration(exposure.gap)}" if seconds(exposure.gap) else "where they met"
    refills = ", with early refills carried forward" if exposure.stockpile else ""
    lasting = f" for at least {duration(exposure.min_overlap)}" if seconds(exposure.min_overlap) else ""
    sentences = [f"Drug records were joined into episodes {gaps}{refills}."]
    if all(exposure.drugs["precipitant"]):
        sentences.append(
            f"Patients entered when an episode of {side('object')} began to overlap one of "
            f"{side('precipitant')}{lasting} within a period of observation."
        )
    else:
        sentences.append(
            f"Patients entered at the first observed time in an episode of {side('object')}"
            f"{f' that went on{lasting}' if lasting else ''}, as users of {side('precipitant')} if they were "
            f"on it {'throughout that time' if lasting else 'then'} and as non-users if they were "
            f"not{' on it at all' if lasting else ''}."
        )
    rivals = [[shown.name(drug) for drug in drugs if drug] for drugs in exposure.drugs.values()]
    if both := [f"{'both' if len(d) == 2 else 'more than one of'} {listed(d)}" for d in rivals if len(d) > 1]:
        sentences.append(
            f"Those who were then on {', or on '.join(both)}{',' * (len(both) > 1)} were excluded."
        )
    for name, washout in (("object", exposure.washout), ("precipitant", exposure.precipitant_washout)):
        if washout and seconds(washout):
            non_users = ", or for non-users before entry" * (
                name != "object" and not all(exposure.drugs[name])
            )
            sentences.append(
                f"We required no use of {side(name)} in the {duration(washout)} before the episode "
                f"began{non_users}."
            )
    if seconds(exposure.min_time_on_object):
        sentences.append(
            f"The episode of {side('object')} had begun at least {duration(exposure.min_time_on_object)} "
            "before entry."
        )
    return sentences


def measurement(shown: Shown, own: Covariate) -> str:
    """Without its window."""
    subjects = listed(map(shown.covariate, own.subjects), "or") if own.subjects else ""
    if own.value:
        return f"given by {_quoted(own.value)}"
    if own.kdigo:
        baseline = ", against the last value before entry," if own.baseline == "index" else ""
        dialysis = f" or by {shown.covariate(own.dialysis)}" if own.dialysis else ""
        stage = "3" if own.stage == 3 else f"{own.stage} or higher"
        return f"KDIGO stage {stage} by {subjects}{baseline}{dialysis}".removesuffix(",")
    if index := own.comorbidity:
        if own.condition:
            return f"the {index.capitalize()} condition {own.condition.replace('_', ' ')}"
        weights = _SCORE_WEIGHTS[own.weights or ("charlson" if index == "charlson" else "van_walraven")]
        return f"the {index.capitalize()} score (Quan's codes, {weights})"
    if own.count:
        counted = {"days": "days with a record", "codes": "different codes"}.get(
            own.distinct or "", "records"
        )
        return f"the number of {counted} of {subjects}"
    if own.any:
        recorded = [shown.covariate(name) for name in own.subjects if name != DEATH]
        parts = [f"any record of {listed(recorded, 'or')}"] if recorded else []
        if DEATH in own.subjects:
            parts.append(shown.name(DEATH))
            if isinstance(own, Outcome) and own.death_after and own.death_within:
                parts[-1] += f" within {duration(own.death_within)} of {shown.covariate(own.death_after)}"
        return ", or ".join(parts) + "," * (len(parts) > 1)
    return f"the {_VALUES.get(own.form, own.form)} {shown.covariate(own.column or 'value')} of {subjects}"


def covariate_rows(shown: Shown, study: Study) -> list[tuple[str, str]]:
    """Names and definitions. Flags of one window share a row, and so do a score's conditions."""
    rows: dict[str, list[str]] = {}
    for name, own in study.covariates.items():
        when = f" {words.window(*own.window)}" if own.window else ""
        if own.any == [name] and name != DEATH:
            definition = f"any record{when}"
        elif own.comorbidity and own.condition:
            definition = f"that {own.comorbidity.capitalize()} condition{when}"
        else:
            definition = measurement(shown, own) + when
        rows.setdefault(words.capitalised(definition), []).append(shown.covariate(name))
    return [(", ".join(names), definition) for definition, names in rows.items()]


def outcome_sentences(shown: Shown, name: str, outcome: Outcome, unit: Unit) -> list[str]:
    definition = measurement(shown, outcome)
    if outcome.window:
        definition += f" {words.window(*outcome.window)}"
        if not outcome.follow_up:
            definition += f", {'even after' if outcome.beyond_period else 'within'} the period of observation"
    kind = "negative control outcome" if outcome.negative_control else "outcome"
    sentences = [f"The {kind} {shown.name(name)} was {definition}."]
    if outcome.exclude_prior:
        sentences.append(
            f"Entries that had it in the {duration(outcome.exclude_prior)} before entry were excluded."
        )
    if outcome.follow_up:
        sentences += _follow_up_sentences(shown, outcome, outcome.follow_up, unit)
    return sentences


def _follow_up_sentences(shown: Shown, outcome: Outcome, follow_up: FollowUp, unit: Unit) -> list[str]:
    if follow_up.time:
        limit = f"{follow_up.horizon:,g} {unit.time or 'of its units'}"
        length = f"Follow-up lasted the time given by {_quoted(follow_up.time)}, up to {limit}."
        competes = bool(follow_up.competing)
    else:
        ends = ["the event", "the end of the window"]
        ends += [] if outcome.beyond_period else ["the end of observation"]
        ends += [DEATH] if DEATH not in outcome.subjects or outcome.death_after else []
        if follow_up.until == "overlap_end":
            grace = f"{duration(follow_up.grace)} after " if seconds(follow_up.grace) else ""
            ends.append(f"{grace}the end of the arm's treatment")
        for stop in follow_up.censor_at:
            named = (
                "a switch to a drug of another arm"
                if stop == SWITCH
                else f"a record of {shown.covariate(stop)}"
            )
            ends.append(f"the end of {stop}" if is_date(stop) else named)
        length, competes = f"Follow-up ended at the first of {listed(ends)}.", follow_up.death == "competing"
    rival = _quoted(follow_up.competing) if follow_up.competing else DEATH
    estimator = {
        "rate": "weighted incidence rates",
        "hazard": f"a weighted Cox model of the {'cause-specific ' * competes}hazard on the arms alone",
        "risk": f"the weighted Aalen-Johansen estimator, with {rival} as a competing event"
        if competes
        else "the weighted Kaplan-Meier estimator",
    }[follow_up.measure]
    if follow_up.censoring_model:
        assumption = (
            f"with inverse probability of censoring weights from a model of {follow_up.censoring_model} in "
            "each arm, assuming that censoring is otherwise unrelated to the outcome"
        )
    else:
        assumption = "assuming that censoring is unrelated to the outcome within each arm"
    return [
        length,
        f"We analysed it by {estimator}, {assumption}.",
    ]
