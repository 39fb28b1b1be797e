"""The methods paragraph. It is pasted into papers, so each sentence rests on what ran, not on the plan."""

import pandas as pd

from ddi_lib.checks.declared.estimates import FailedReplicates
from ddi_lib.checks.declared.models import AllMissing, MissingValues
from ddi_lib.checks.declared.weights import Relaxed
from ddi_lib.config.analysis import Model
from ddi_lib.config.study import Study
from ddi_lib.estimation.models.boosting import FOLDS
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.disclosure.rounded_estimates import WIDENED
from ddi_lib.report.disclosure.shown import method_name
from ddi_lib.report.text import definitions
from ddi_lib.report.text.prose import design_limit
from ddi_lib.report.text.words import listed, plural, window

_ASSUMPTIONS = "A causal reading assumes consistency, positivity and no unmeasured confounding of the arms."


def methods_paragraphs(results: Published, study: Study) -> list[str]:
    """Return three paragraphs: on the cohort, the outcomes, and the analysis."""
    cohort = _cohort(results, study)
    if results.tables["estimates"]["status"].eq("empty_arm").all():
        cohort.insert(0, "There are no estimates, so this is the analysis as planned.")
    analysis = [*_weighting(results, study), *_intervals(results, study), _ASSUMPTIONS]
    if limit := design_limit(results.shown):
        analysis.append(limit)
    return [" ".join(sentences) for sentences in (cohort, _outcomes(results, study), analysis)]


def _cohort(results: Published, study: Study) -> list[str]:
    shown = results.shown
    provenance = results.provenance
    source = provenance["config"]["source"]
    among = f"Among users of {shown.drug('object', 1)}, we" if shown.is_within_object else "We"
    sentences = [f"{among} compared {len(shown.arms)} arms: {listed(map(shown.arm, shown.arms))}."]
    if source["kind"] != "table":
        sentences += definitions.source_sentences(provenance["record_rules"])
        sentences += definitions.exposure_sentences(shown, study.exposure)
    if study.last_date:
        sentences.append(f"Patients could enter until the end of {study.last_date}.")
    if study.eligibility:
        sentences.append(f"The eligibility criteria were: {'; '.join(study.eligibility)}.")
    if source["kind"] == "table" and "id" not in source:
        sentences.append("Each row of the data was taken as a different patient.")
    else:
        kept = "each patient's first" if study.entries == "first" else "every"
        sentences.append(f"We kept {kept} eligible entry.")
    if subgroup := provenance["subgroup"]:
        sentences.append(f"This analysis is of the subgroup {shown.name(subgroup)}, with its own models.")
    if study.missing == "drop":
        sentences.append("Entries with a missing value of a covariate that we adjusted for were excluded.")
    elif imputed := _imputed(results, study):
        sentences.append(
            f"Values were missing for {listed(map(shown.covariate, imputed))}. A missing number took the "
            "median, with an indicator in each model that used it, and a missing category formed a level."
        )
    if study.trim:
        sentences.append(
            f"Entries with a score under {study.trim.below:g} for any arm, "
            f"by {study.trim.model or 'any model'}, were excluded and the models fitted again, so the "
            "estimates apply to those who remained."
        )
    if study.population and study.population.matched:
        sentences.append(
            f"We matched sets of one entry from each arm on the scores of {study.population.matched}, "
            f"without replacement and within {study.population.caliper:g} standard deviations of each "
            "score's logit. The models were fitted again in the matched sample, which the estimates describe."
        )
    return sentences


def _imputed(results: Published, study: Study) -> list[str]:
    missing = {f.covariate for f in results.findings if isinstance(f, MissingValues | AllMissing)}
    return [name for name in study.adjusted_for if name in missing]


def _outcomes(results: Published, study: Study) -> list[str]:
    shown = results.shown
    sentences = []
    for name in results.featured_outcomes:
        sentences += definitions.outcome_sentences(
            shown, name, study.outcomes[name], results.unit(name), study.exposure.is_against_non_use
        )
    if others := [name for name in results.outcomes if name not in results.featured_outcomes]:
        sentences.append(
            f"The {len(others)} negative control outcomes were {listed(map(shown.name, others))}."
        )
    return sentences + definitions.concept_sentences(shown, results.provenance["config"]["concepts"])


def _model_kind(model: Model, arms: int) -> str:
    if model.kind == "boosted":
        return f"gradient-boosted trees, cross-fitted in {FOLDS} folds"
    kind = "logistic regression" if arms == 2 else f"{model.kind} logistic regression"
    if model.penalty == "auto":
        return f"{kind} with a ridge penalty of a quarter of the number of columns"
    return f"{kind} with a ridge penalty of {model.penalty:g}" if model.penalty else kind


def _weighting(results: Published, study: Study) -> list[str]:
    ran = results.weighted_methods
    by_kind: dict[str, list[str]] = {}
    for name, model in study.models.items():
        by_kind.setdefault(_model_kind(model, len(results.shown.arms)), []).append(name)
    models = "; ".join(f"{kind} ({', '.join(names)})" for kind, names in by_kind.items())
    if ("crude", "") not in ran:
        return [f"An arm had no entries, so the planned propensity models, by {models}, gave no weights."]
    sentences = [f"We modelled the propensity for each arm by {models}."]
    sentences += _hdps(results, study)
    fitted = [name for name in study.models if ("iptw", name) in ran]
    if failed := [name for name in study.models if name not in fitted]:
        sentences.append(f"No usable fit was found for {listed(failed)}.")
    ways = []
    if fitted:
        each = "from each fit " if len(fitted) > 1 else ""
        ways.append(f"by the inverse probability {each}(IPTW)")
    if ("el", "") in ran:
        claim = "(EL), which like IPTW needs the one model to be right"
        if len(fitted) > 1:
            claim = "over all the models (EL), which is consistent if any one of them is right"
        ways.append(f"by empirical likelihood {claim} (Shu, Han, Hennessy and Miano)")
    if ways:
        sentences.append(f"We weighted the arms {listed(ways)}.")
    if ("el", "") not in ran:
        sentences.append("Empirical likelihood (EL) found no weights.")
    if ways and study.overlap_model:
        sentences.append(
            "The weighted estimates describe the overlap population, in which an entry counts by the "
            f"reciprocal of the sum of its inverse scores under {study.overlap_model}."
        )
    return sentences + _constraints(results, study)


def _hdps(results: Published, study: Study) -> list[str]:
    sentences = []
    for name, model in study.models.items():
        hdps = model.hdps
        chosen = (results.tables["hdps"]["model"] == name).sum() if hdps else 0
        if hdps and chosen:
            rank = "their association with the arms, without any outcome"
            if hdps.rank == "bias":
                rank = f"Bross's bias for {results.shown.name(hdps.outcome or results.main_outcomes[0])}"
            sentences.append(
                f"{name} was a high-dimensional propensity score: it gained the first {chosen} of the "
                f"covariates made from the codes of {listed(hdps.tables)} {window(*hdps.window)}, other than "
                f"the study's drugs, ranked by {rank}. The intervals treat that choice as fixed."
            )
    return sentences


def _exact_balance(results: Published, study: Study, is_relaxed: bool) -> str:
    names = listed(map(results.shown.covariate, results.balanced)) if results.balanced else ""
    if ("melcb", "") not in results.weighted_methods:
        aim = f", which was to balance {names} too," if names else ""
        return f"Modified EL with covariate balancing (mELCB){aim} found no weights."
    if not names:
        return "No covariate was chosen for exact balance, so mELCB was the same as EL."
    how = f"aimed to balance {names}" if is_relaxed else f"balanced {names} exactly"
    if study.balance == "auto":
        how += f", chosen without outcomes for a PSB above {study.balance_threshold:g} and then held fixed"
    return f"Modified EL with covariate balancing (mELCB) also {how}."


def _constraints(results: Published, study: Study) -> list[str]:
    ran = results.weighted_methods
    relaxed = list(dict.fromkeys(f.method for f in results.findings if isinstance(f, Relaxed)))
    sentences = [_exact_balance(results, study, "melcb" in relaxed)] if study.balance else []
    if augmented := [method_name(method) for method in ("el_om", "melcb_om") if (method, "") in ran]:
        models = f"{plural('model', len(study.outcome_models))} {listed(study.outcome_models)}"
        sentences.append(
            f"{listed(augmented)} also constrained the mean predictions of the outcome {models}."
        )
    if relaxed:
        sentences.append(
            f"The constraints of {listed(map(method_name, relaxed))} could not be met, so penalised weights "
            "were used, which leave some imbalance."
        )
    if (results.main_method, "") in ran:
        sentences.append(f"The main estimates are by {method_name(results.main_method)}.")
    return sentences


def _intervals(results: Published, study: Study) -> list[str]:
    estimates = results.tables["estimates"]
    sentences = []
    kinds = set(estimates["interval"]) - {"none"}
    if not kinds:
        return ["We give no intervals."] if estimates["estimate"].notna().any() else []
    unit = "matched set" if study.matching_model else "patient"
    if study.variance == "sandwich":
        sentences.append(
            "Standard errors were sandwich estimates from the stacked estimating equations, "
            f"clustered by {unit}."
        )
    elif study.replicates:
        sentences.append(
            f"Standard errors came from {study.replicates:,} bootstrap resamples of {unit}s "
            f"(seed {study.bootstrap.seed}), with the regressions and weights estimated again in each."
        )
        if any(isinstance(f, FailedReplicates) and not f.passed for f in results.findings):
            sentences.append("Resamples in which a method failed were left out for that method.")
    if boosted := [name for name, model in study.models.items() if model.kind == "boosted"]:
        sentences.append(f"The scores of {listed(boosted)} were held fixed, as if they were known.")
    usual = " or ".join(sorted(kinds - {"mover", WIDENED}))
    if usual:
        scale = ", for ratios on the log scale" if usual == "normal" else ""
        sentences.append(f"We give {usual} 95% intervals{scale}.")
    if "mover" in kinds:
        verb = "instead combined" if usual else "combined"
        sentences.append(
            f"Where an arm had under {study.thresholds.events} effective events, non-events or entries "
            f"at risk, 95% intervals {verb} each arm's Jeffreys limits by the "
            "method of variance estimates recovery (MOVER)."
        )
    if WIDENED in kinds:
        sentences.append(
            'To protect small counts, estimates given as "about" were computed from rounded counts, and '
            "their 95% intervals were widened to hold that of every count that rounds alike."
        )
    if estimates["calibrated_p"].notna().any():
        sentences.append(
            "Calibrated intervals and p-values allow for a normal distribution of systematic error, "
            "fitted to the negative controls' estimates."
        )
    return sentences


def models_table(study: Study, arms: int) -> pd.DataFrame:
    """List the models. One whose formula begins with the whole of another's is listed by what it adds."""
    formulas = {name: " ".join(model.formula.split()) for name, model in study.models.items()}
    rows = []
    for name, model in study.models.items():
        formula = formulas[name]
        bases = [other for other in formulas if formula.startswith(f"{formulas[other]} + ")]
        if base := max(bases, key=lambda other: len(formulas[other]), default=""):
            added = formula.removeprefix(f"{formulas[base]} + ")
            formula = f"As {base}, and: {added}"
        if model.hdps:
            formula += " + the hdPS covariates"
        rows.append((name, f"Propensity, {_model_kind(model, arms)}", formula))
    rows += [(name, "Outcome", formula) for name, formula in study.outcome_models.items()]
    return pd.DataFrame(rows, columns=["Model", "Kind", "Terms"])
