"""`ddi check`: what the cohorts look like, before any outcome is measured."""

from dataclasses import replace
from pathlib import Path

from ddi_lib.cohort.columns import KNOWN_LATER
from ddi_lib.config.cross_checks import design_warnings, outcome_warnings
from ddi_lib.config.project import read_project
from ddi_lib.estimation.data.basis import build_basis
from ddi_lib.estimation.data.covariates import Covariates
from ddi_lib.pipeline.cohort_files import Lineage
from ddi_lib.report.disclosure.design_tables import cohort_tables, quality_tables
from ddi_lib.report.disclosure.masking import Mask
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.tools.count_table import print_table


def describe_cohorts(config_path: Path) -> None:
    """The workflow has built the cohorts. Raises InputError if a model cannot be set up on them."""
    project = read_project([config_path], {})
    config = project.config
    for name, variant in project.variants.items():
        steps, study = Path(config.work, name, "steps"), variant.study
        lineage, kind = Lineage.load(steps / "entries.json"), config.sources[study.source].kind
        frame = lineage.read(steps / "entries.parquet", study.adjusted_for)
        shown = replace(Shown.of(variant, config), arms=lineage.arms)
        sample = lineage.sample(frame)
        attrition, arms, _ = cohort_tables(shown, sample, lineage.attrition)
        rows = [
            *attrition[["step", "remaining"]].to_numpy(),
            *((f"Arm {shown.numbered_arm(r.arm)}", r.entries) for r in arms.itertuples()),
        ]
        print_table(name + (" (synthetic data)" if shown.synthetic else ""), ["Step or arm", "Entries"], rows)
        covariates = Covariates.fill(frame, study.adjusted_for)
        findings = [*quality_tables(lineage.remarks, [], Mask(config.min_cell))[2], *covariates.findings]
        warnings = [finding.message for finding in findings if finding.level == "warning"]
        warnings += design_warnings(study, () if kind == "table" else KNOWN_LATER) + outcome_warnings(study)
        for warning in (
            *warnings,
            *(f"Arm {arm} is empty, so nothing can be estimated." for arm in sample.empty_arms),
        ):
            print(f"Warning: {warning}")
        for model_name, model in study.models.items() if len(frame) else ():
            build_basis(model_name, model.formula, covariates)
    print("The config and the data are valid.")
