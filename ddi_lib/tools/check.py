"""`ddi check`: what the cohorts of a run look like, before any outcome is measured."""

from contextlib import chdir
from dataclasses import replace
from pathlib import Path

from ddi_lib.config.formulas import variables
from ddi_lib.config.project import Variant
from ddi_lib.errors import InputError
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.estimation.models.fitting import fit_propensity
from ddi_lib.pipeline.closing import Run
from ddi_lib.pipeline.cohort_files import Lineage
from ddi_lib.pipeline.failures import causes_in
from ddi_lib.pipeline.settings.reports import DesignTablesSettings, TablesSettings
from ddi_lib.report.disclosure.design_tables import cohort_tables, quality_tables
from ddi_lib.tools.count_table import print_table


def describe_cohorts(run: Run) -> None:
    """The run has built the cohorts. Raises InputError if a model cannot be set up on one."""
    with chdir(run.folder):
        warnings = sum(_describe(run, variant) for variant in run.project.variants.values())
    counted = f", with {warnings} warning{'s' * (warnings > 1)}" if warnings else ""
    print(f"The config and the data are valid{counted}.")


def _describe(run: Run, variant: Variant) -> int:
    """Returns the number of its warnings."""
    study, name = variant.study, variant.name
    files = {key: Path(path) for key, path in run.plan.step("cohort", name).outputs.items()}
    for cause in causes_in(files.values()):
        raise InputError(cause)
    design = DesignTablesSettings.model_validate_json(run.plan.step("design_tables", name).settings)
    results = TablesSettings.model_validate_json(run.plan.step("tables", name).settings)
    lineage = Lineage.load(files["lineage"])
    frame, shown = (
        lineage.read(files["entries"], study.adjusted_for),
        replace(design.shown, arms=lineage.arms),
    )
    sample = lineage.sample(frame)
    attrition, arms, _ = cohort_tables(shown, sample, lineage.attrition)
    rows = [
        *attrition[["step", "remaining"]].to_numpy(),
        *((f"Arm {shown.numbered_arm(arm.arm)}", arm.entries) for arm in arms.itertuples()),
    ]
    print_table(name + (" (synthetic data)" if shown.synthetic else ""), ["Step or arm", "Entries"], rows)
    findings = quality_tables(lineage.remarks, [], shown.mask)[2]
    findings += Covariates.fill(frame, study.adjusted_for).findings
    for key, model in study.models.items():
        formula = lineage.formula(key, model.formula)
        covariates = Covariates.fill(lineage.read(files["entries"], names := variables([formula])), names)
        findings += fit_propensity(key, formula, model.kind, covariates, sample, model.penalty).findings
    warnings = [
        *(f"{f.model}: {f.message}".removeprefix(": ") for f in findings if f.level == "warning"),
        *design.warnings,
        *results.warnings,
        *(f"Arm {arm} is empty, so nothing can be estimated." for arm in sample.empty_arms),
    ]
    for warning in dict.fromkeys(warnings):
        print(f"Warning: {warning}")
    return len(set(warnings))
