"""`ddi check`: what the cohorts of a run look like, before any outcome is measured."""

from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ddi_lib.checks.declared.models import Separation
from ddi_lib.checks.declared.weights import EmptyArm
from ddi_lib.checks.finding import Finding
from ddi_lib.cohort.labelled import judged_by_use
from ddi_lib.config.dependencies import columns_in
from ddi_lib.config.formulas import variables
from ddi_lib.config.project import Variant
from ddi_lib.config.study import Study
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.estimation.findings import with_reasons
from ddi_lib.estimation.models.fitting import fit_propensity
from ddi_lib.pipeline.closing import Run
from ddi_lib.pipeline.frames import read_entries, sample_of
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.settings.reports import DesignTablesSettings, TablesSettings
from ddi_lib.report.disclosure.design_tables import cohort_tables
from ddi_lib.report.disclosure.diagnostics import masked_findings
from ddi_lib.report.disclosure.masking import MASKED
from ddi_lib.report.documents.terminal import HOW_TO_ACCEPT, warning_line
from ddi_lib.report.text.causes import warnings
from ddi_lib.report.text.words import plural
from ddi_lib.tools.count_table import print_table


def describe_cohorts(run: Run) -> None:
    """Print the cohorts that a run has built. Raise InputError if a model cannot be set up on one."""
    with chdir(run.folder):
        count = sum(_describe(run, variant) for variant in run.project.variants.values())
    if count:
        print(HOW_TO_ACCEPT)
    counted = f", with {count} {plural('warning', count)}" if count else ""
    print(f"The config and the data are valid{counted}.")


def _describe(run: Run, variant: Variant) -> int:
    """Print a study's attrition, arms and warnings, and return the number of its warnings."""
    study = variant.study
    files = run.plan.step("cohort", variant.name).outputs
    entries = Path(files["entries"])
    design = DesignTablesSettings.model_validate_json(run.plan.step("design_tables", variant.name).settings)
    results = TablesSettings.model_validate_json(run.plan.step("tables", variant.name).settings)
    lineage = Lineage.load(Path(files["lineage"]))
    frame = read_entries(entries, lineage, study.adjusted_for)
    shown = replace(design.shown, arms=lineage.arms)
    sample = sample_of(frame, lineage)

    attrition, arms, _ = cohort_tables(shown, sample, lineage.attrition)
    rows = list(attrition[["step", "remaining"]].to_numpy())
    rows += [(f"Arm {shown.numbered_arm(arm.arm)}", arm.entries) for arm in arms.itertuples()]
    title = f"{variant.name} (synthetic data)" if shown.synthetic else variant.name
    print_table(title, ["Step or arm", "Entries"], rows)

    read = [*design.columns_read, *columns_in(sql for each in study.outcomes.values() for sql in each.sql)]
    findings = masked_findings(judged_by_use(lineage.findings, read), shown.mask, len(frame), hidden=())
    findings += [*design.warnings, *results.warnings]
    findings += [EmptyArm(arm=arm) for arm in sample.empty_arms]
    findings += map(_without_numbers, _try_models(study, entries, lineage, frame))
    found = warnings(with_reasons(findings, shown.accept), shown)
    for cause in found:
        print(warning_line(cause))
    return len(found)


def _try_models(study: Study, entries: Path, lineage: Lineage, frame: pd.DataFrame) -> list[Finding]:
    """Fit each propensity model, and return what is found of it and of the covariates."""
    sample = sample_of(frame, lineage)
    findings = list(Covariates.fill(frame, study.adjusted_for).findings)
    for name, model in study.models.items():
        formula = lineage.formula(name, model.formula)
        columns = variables([formula])
        covariates = Covariates.fill(read_entries(entries, lineage, columns), columns)
        findings += fit_propensity(name, formula, model.kind, covariates, sample, model.penalty).findings
    if study.overlap_model:  # Only the weights show whether that population has the separated entries.
        return [finding for finding in findings if finding.id != Separation.id]
    return findings


def _without_numbers(finding: Finding) -> Finding:
    """Leave out a model's counts, since only the design's tables show which of them are safe."""
    return replace(finding.masked(lambda _: MASKED, keeps_statistics=False), count=None)
