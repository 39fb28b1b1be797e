"""Masking, and pooled results."""

from ddi_lib.checks.finding import Finding, Names


class NotRunAtSite(Finding):
    """`ddi pool` matches studies by name, and a site's folder has none of this name."""

    id = "not_run_at_site"
    title = "A site did not run the study"
    topic = "Pooling"
    sentence = "It was not run at {sites}."
    remedy = "Studies are matched by name, so give it the same name at every site."
    example = "One site calls the study `bleeding`, and another `bleed`."

    sites: Names


class NoEstimateAtSite(Finding):
    """A site ran the study, but has no estimate that can be pooled."""

    id = "no_estimate_at_site"
    title = "A site gives no estimate"
    topic = "Pooling"
    sentence = "There is no estimate from {sites}."
    remedy = "sites.csv has the reason."
    example = "Nobody at a small site takes both drugs."

    sites: Names


class UntrustedAtSite(Finding):
    """A site's estimates are left out because their `trusted` is false. It is a note if EL and mELCB stay."""

    id = "untrusted_at_site"
    title = "A site's estimates are not trusted"
    topic = "Pooling"
    sentence = "Estimates of '{outcome}' by {methods} are not trusted at {sites}, and are left out."
    remedy = "That site's report has the cause and the remedy."
    example = "At one of three sites, nobody on both drugs is like the patients on dialysis."

    sites: Names
    methods: Names


class UnsoundAtSite(Finding):
    """An earlier release wrote no `trusted`, so standard errors that its checks doubted are still pooled."""

    id = "unsound_at_site"
    title = "A site's standard errors are unsound"
    topic = "Pooling"
    sentence = (
        "A check at {sites} found standard errors of '{outcome}' unsound, and the weights rest on them."
    )
    remedy = "That site's diagnostics.csv has the method and the remedy."
    example = "A folder of release 0.2.0 warns of `influential_replicates`."

    sites: Names


class SeparationAtSite(Finding):
    """An earlier release wrote no `trusted`, so a study in which it warned of separation is still pooled."""

    id = "separation_at_site"
    title = "A site warned of separation"
    topic = "Pooling"
    sentence = (
        "The results of {sites} warn of separation, but are too old to say which estimates are trusted."
    )
    remedy = "Run the study there again with this release."
    example = "A folder of release 0.2.0 warns that nobody in an arm stands in for some entries."

    sites: Names


class FewEventsAtSite(Finding):
    """Pooling weights each site by its precision, which a few events estimate badly."""

    id = "few_events_at_site"
    title = "A site has few events"
    topic = "Pooling"
    sentence = (
        "Events of '{outcome}' are few at {sites}. Weights from so few are unreliable, "
        "and a site with an eventless arm has no ratio, so the pooled estimate may be biased."
    )
    remedy = "Compare it with a pooling of the other sites."
    example = "One site has two bleeds among the patients on both drugs."

    sites: Names


class NoProvenance(Finding):
    """Without a site's provenance.json, nothing shows that it estimated the same thing as the others."""

    id = "no_provenance"
    title = "A site's settings are unknown"
    topic = "Pooling"
    sentence = "Settings cannot be compared: there is no provenance.json from {sites}."
    remedy = "Ask for the whole results folder."
    example = "A site sent only its summary.csv."

    sites: Names


class SettingsDiffer(Finding):
    """The sites ran the study with settings that change what it estimates."""

    id = "settings_differ"
    title = "The sites' settings differ"
    topic = "Pooling"
    sentence = "The sites' settings differ in: {keys}."
    remedy = "Run `ddi diff` on two of them to see how."
    example = "One site counts bleeds for 30 days, and another for 90."

    keys: Names


class ConceptsDiffer(Finding):
    """The sites have different codes for a concept, as is usual where their vocabularies differ."""

    id = "concepts_differ"
    title = "The sites' concepts differ"
    topic = "Pooling"
    severity = "note"
    sentence = "The sites define these concepts differently, as other coding may require: {concepts}."
    remedy = "See that they mean the same."
    example = "One site finds warfarin by its NDC codes, and another by ATC."
    key = "concepts"

    concepts: Names


class SameData(Finding):
    """Two folders come from the same input files, so the pooled interval is too narrow."""

    id = "same_data"
    title = "Sites read the same data"
    topic = "Pooling"
    sentence = "{sites} read the same data, so their patients count more than once."
    remedy = "Give only one of these folders."
    example = "A site's results are given twice, once from a copy."

    sites: Names
