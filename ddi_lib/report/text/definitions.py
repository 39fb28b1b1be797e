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
_COUNTED = {"days": "days with a record", "codes": "different codes"}
_SCORE_WEIGHTS = {
    "charlson": "Charlson's weights",
    "quan": "Quan's weights",
    "van_walraven": "van Walraven's weights",
    "count": "equal weights",
}


def _quoted(sql: str) -> str:
    return f"\u201c{' '.join(sql.split())}\u201d"


def source_sentences(source: Mapping[str, Any]) -> list[str]:
    """Describe the source's settings that shaped the cohort."""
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
    if source.get("drug_end") == "days_supply":
        sentences.append("Where a drug record's end and its days of supply differed, the supply counted.")
    return sentences


def concept_sentences(shown: Shown, concepts: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Describe the concepts that take only some of their codes' records."""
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
        if (length := concept.get("open_ended", "day")) != "day":
            taken = "be ongoing" if length == "ongoing" else f"last {duration(length)}"
            sentences.append(f"A visit ({shown.covariate(name)}) with no end was taken to {taken}.")
    return sentences


def any_drug_of(shown: Shown, exposure: Exposure, side: str) -> str:
    """List the drugs of one side, object or precipitant, as alternatives."""
    return listed((shown.name(drug) for drug in exposure.drugs[side] if drug), "or")


def washouts(exposure: Exposure) -> dict[str, str]:
    """Return the washout of each side that has one."""
    by_side = {"object": exposure.washout, "precipitant": exposure.precipitant_washout}
    return {side: washout for side, washout in by_side.items() if washout and seconds(washout)}


def exposure_sentences(shown: Shown, exposure: Exposure) -> list[str]:
    """Describe how a source of events gave episodes, and who entered the cohort."""
    gaps = f"across gaps of up to {duration(exposure.gap)}" if seconds(exposure.gap) else "where they met"
    refills = ", with early refills carried forward" if exposure.stockpile else ""
    sentences = [f"Drug records were joined into episodes {gaps}{refills}.", _entry_sentence(shown, exposure)]
    mixtures = []
    for drugs in exposure.drugs.values():
        names = [shown.name(drug) for drug in drugs if drug]
        if len(names) > 1:
            mixtures.append(f"{'both' if len(names) == 2 else 'more than one of'} {listed(names)}")
    if mixtures:
        comma = "," if len(mixtures) > 1 else ""
        sentences.append(f"Those who were then on {', or on '.join(mixtures)}{comma} were excluded.")
    for side, washout in washouts(exposure).items():
        has_non_users = side == "precipitant" and not all(exposure.drugs[side])
        non_users = ", or for non-users before entry" if has_non_users else ""
        sentences.append(
            f"We required no use of {any_drug_of(shown, exposure, side)} in the {duration(washout)} before "
            f"the episode began{non_users}."
        )
    if seconds(exposure.min_time_on_object):
        sentences.append(
            f"The episode of {any_drug_of(shown, exposure, 'object')} had begun at least "
            f"{duration(exposure.min_time_on_object)} before entry."
        )
    if exposure.started_by:
        among = "Among users of both, we" if exposure.is_against_non_use else "We"
        sentences.append(
            f"{among} kept only entries where {any_drug_of(shown, exposure, exposure.started_by)} was the "
            "second drug to be started, or both were started together."
        )
    return sentences


def _entry_sentence(shown: Shown, exposure: Exposure) -> str:
    objects = any_drug_of(shown, exposure, "object")
    precipitants = any_drug_of(shown, exposure, "precipitant")
    lasting = f" for at least {duration(exposure.min_overlap)}" if seconds(exposure.min_overlap) else ""
    if all(exposure.drugs["precipitant"]):
        return (
            f"Patients entered when an episode of {objects} began to overlap one of "
            f"{precipitants}{lasting} within a period of observation."
        )
    opening = f"Patients entered at the first observed time in an episode of {objects}"
    if lasting:
        return (
            f"{opening} that went on{lasting}, as users of {precipitants} if they were on it throughout "
            "that time and as non-users if they were not on it at all."
        )
    return f"{opening}, as users of {precipitants} if they were on it then and as non-users if they were not."


def _measurement(shown: Shown, covariate: Covariate) -> str:
    """Describe a covariate or an outcome, without its window."""
    subjects = listed(map(shown.covariate, covariate.subjects), "or") if covariate.subjects else ""
    if covariate.value:
        return f"given by {_quoted(covariate.value)}"
    if covariate.kdigo:
        baseline = ", against the last value before entry," if covariate.baseline == "index" else ""
        dialysis = f" or by {shown.covariate(covariate.dialysis)}" if covariate.dialysis else ""
        stage = "3" if covariate.stage == 3 else f"{covariate.stage} or higher"
        return f"KDIGO stage {stage} by {subjects}{baseline}{dialysis}".removesuffix(",")
    if index := covariate.comorbidity:
        if covariate.condition:
            return f"the {index.capitalize()} condition {covariate.condition.replace('_', ' ')}"
        default = "charlson" if index == "charlson" else "van_walraven"
        weights = _SCORE_WEIGHTS[covariate.weights or default]
        return f"the {index.capitalize()} score (Quan's codes, {weights})"
    if covariate.count:
        counted = _COUNTED.get(covariate.distinct or "", "records")
        return f"the number of {counted} of {subjects}"
    if covariate.any:
        recorded = [shown.covariate(name) for name in covariate.subjects if name != DEATH]
        parts = [f"any record of {listed(recorded, 'or')}"] if recorded else []
        if DEATH in covariate.subjects:
            parts.append(shown.name(DEATH))
            if isinstance(covariate, Outcome) and covariate.death_after and covariate.death_within:
                within = duration(covariate.death_within)
                parts[-1] += f" within {within} of {shown.covariate(covariate.death_after)}"
        return f"{parts[0]}, or {parts[1]}," if len(parts) > 1 else parts[0]
    which = _VALUES.get(covariate.form, covariate.form)
    return f"the {which} {shown.covariate(covariate.column or 'value')} of {subjects}"


def covariate_rows(shown: Shown, study: Study) -> list[tuple[str, str]]:
    """Return names and definitions. Flags of one window share a row, as do a score's conditions."""
    rows: dict[str, list[str]] = {}
    for name, covariate in study.covariates.items():
        when = f" {words.window(*covariate.window)}" if covariate.window else ""
        if covariate.any == [name] and name != DEATH:
            definition = f"any record{when}"
        elif covariate.comorbidity and covariate.condition:
            definition = f"that {covariate.comorbidity.capitalize()} condition{when}"
        else:
            definition = _measurement(shown, covariate) + when
        rows.setdefault(words.capitalised(definition), []).append(shown.covariate(name))
    return [(", ".join(names), definition) for definition, names in rows.items()]


def outcome_sentences(
    shown: Shown, name: str, outcome: Outcome, unit: Unit, has_non_users: bool
) -> list[str]:
    definition = _measurement(shown, outcome)
    if outcome.window:
        definition += f" {words.window(*outcome.window)}"
        if not outcome.follow_up:
            definition += f", {'even after' if outcome.beyond_period else 'within'} the period of observation"
    kind = "negative control outcome" if outcome.negative_control else "outcome"
    sentences = [f"The {kind} {shown.name(name)} was {definition}."]
    if outcome.onset == "new":
        sentences.append("A stay or a drug record counted only if it began in that window.")
    elif outcome.onset == "any":
        sentences.append("A stay or a drug record counted even if it began before that window.")
    if outcome.ends_with_period:
        sentences.append("By design, it was not sought after the end of the entry's period of observation.")
    if outcome.prior_window:
        sentences.append(f"Entries that had it {words.window(*outcome.prior_window)} were excluded.")
    if outcome.follow_up:
        sentences += _follow_up_sentences(shown, outcome, outcome.follow_up, unit, has_non_users)
    return sentences


def _ends_of_follow_up(shown: Shown, outcome: Outcome, follow_up: FollowUp, has_non_users: bool) -> list[str]:
    ends = ["the end of the window"] if outcome.count else ["the event", "the end of the window"]
    if not outcome.beyond_period:
        ends.append("the end of observation")
    if DEATH not in outcome.subjects or outcome.death_after:
        ends.append(DEATH)
    if follow_up.until == "overlap_end":
        grace = f"{duration(follow_up.grace)} after " if seconds(follow_up.grace) else ""
        ends.append(f"{grace}the end of the arm's treatment")
        if has_non_users and seconds(follow_up.grace):
            ends.append("a non-user's start of the precipitant")
    for stop in follow_up.censor_at:
        if is_date(stop):
            ends.append(f"the end of {stop}")
        elif stop == SWITCH:
            ends.append("a switch to a drug of another arm")
        else:
            ends.append(f"a record of {shown.covariate(stop)}")
    return ends


def _estimator(follow_up: FollowUp) -> str:
    competes = bool(follow_up.competing) if follow_up.time else follow_up.death == "competing"
    if follow_up.measure == "rate":
        return "weighted incidence rates"
    if follow_up.measure == "hazard":
        hazard = "cause-specific hazard" if competes else "hazard"
        return f"a weighted Cox model of the {hazard} on the arms alone"
    if competes:
        event = _quoted(follow_up.competing) if follow_up.competing else DEATH
        return f"the weighted Aalen-Johansen estimator, with {event} as a competing event"
    return "the weighted Kaplan-Meier estimator"


def _follow_up_sentences(
    shown: Shown, outcome: Outcome, follow_up: FollowUp, unit: Unit, has_non_users: bool
) -> list[str]:
    if follow_up.time:
        limit = f"{follow_up.horizon:,g} {unit.time or 'of its units'}"
        length = f"Follow-up lasted the time given by {_quoted(follow_up.time)}, up to {limit}."
    else:
        ends = _ends_of_follow_up(shown, outcome, follow_up, has_non_users)
        length = f"Follow-up ended at the first of {listed(ends)}."
    assumption = "assuming that censoring is unrelated to the outcome within each arm"
    if follow_up.censoring_model:
        assumption = (
            f"with inverse probability of censoring weights from a model of {follow_up.censoring_model} in "
            "each arm, assuming that censoring is otherwise unrelated to the outcome"
        )
    estimator = _estimator(follow_up)
    if outcome.count:
        estimator += " of all events, with intervals that allow for patients whose rates differ"
    return [length, f"We analysed it by {estimator}, {assumption}."]
