"""The settings of the stages that write a study's tables and pages."""

from collections.abc import Mapping
from typing import Any, Self

from ddi_lib import __version__
from ddi_lib.checks.catalogue import StoredFinding
from ddi_lib.cohort.columns import KNOWN_LATER
from ddi_lib.config.analysis import Adjustment, Inference, Thresholds
from ddi_lib.config.cross_checks import design_columns, design_warnings, outcome_warnings
from ddi_lib.config.project import Config, Variant
from ddi_lib.config.source_checks import concepts_named
from ddi_lib.config.study import Study
from ddi_lib.config.validation import Section
from ddi_lib.pipeline.fingerprints import version
from ddi_lib.pipeline.settings.input_files import InputFiles
from ddi_lib.report.disclosure.result_files import FORMAT_VERSION
from ddi_lib.report.disclosure.shown import Shown
from ddi_lib.sources.layouts.layout import known_later, with_defaults

# These keys shape a cohort.
_RECORD_RULES = {"periods", "join_periods", "open_ended", "zero_length", "drug_end"}
_LISTED_LIBRARIES = (
    "duckdb", "formulaic", "jinja2", "matplotlib", "numpy", "openpyxl", "pandas", "pyarrow", "pyreadstat",
    "scipy", "statsmodels", "snakemake",
)  # fmt: skip


class DesignTablesSettings(Section):
    shown: Shown
    adjustment: Adjustment
    thresholds: Thresholds
    covariates: list[str]
    columns_read: list[str]
    warnings: list[StoredFinding]
    expected_risk: float | None = None

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        study = variant.study
        source = config.sources[study.source]
        is_table = source.kind == "table"
        return cls(
            shown=Shown.of(variant, config),
            adjustment=Adjustment.part_of(study),
            thresholds=study.thresholds,
            covariates=list(study.covariates),
            columns_read=design_columns(study, is_table),
            warnings=design_warnings(study, () if is_table else (*KNOWN_LATER, *known_later(source))),
            expected_risk=study.expected_risk,
        )


class TablesSettings(Section):
    inference: Inference
    negative_controls: list[str]
    warnings: list[StoredFinding]
    provenance: dict[str, Any]

    @classmethod
    def of(cls, variant: Variant, config: Config, inputs: Mapping[str, InputFiles]) -> Self:
        study = variant.study
        return cls(
            inference=Inference.part_of(study),
            negative_controls=[name for name, outcome in study.outcomes.items() if outcome.negative_control],
            warnings=outcome_warnings(study),
            provenance=_provenance(variant, config, inputs),
        )


class PageSettings(Section):
    """These settings serve the blind report and the full one."""

    study: Study
    subgroup: str
    results: str

    @classmethod
    def of(cls, variant: Variant, config: Config) -> Self:
        return cls(study=variant.study, subgroup=variant.subgroup, results=config.results)


def _provenance(variant: Variant, config: Config, inputs: Mapping[str, InputFiles]) -> dict[str, Any]:
    """Return the content of provenance.json: the settings, the inputs and the versions behind a study."""
    study = variant.study
    source = config.sources[study.source]
    named = set() if source.kind == "table" else config.concepts.keys() & set(concepts_named(study))
    visits = {visit for name in named if (visit := config.concepts[name].during)}
    masking = {"masking": config.masking} if config.masking == "strict" else {}
    in_effect = source if source.kind in ("table", "synthetic") else with_defaults(source)
    return {
        "format_version": FORMAT_VERSION,
        "study": variant.name,
        "grid": variant.family if variant.in_grid else "",
        "subgroup": variant.subgroup,
        "sensitivity": variant.sensitivity,
        "main": variant.main,
        "seed": study.bootstrap.seed,
        "config": {
            "min_cell": config.min_cell,
            **masking,
            "source": _given(source),
            "concepts": {name: _given(config.concepts[name]) for name in sorted(named | visits)},
            "study": _given(study)
            | {"eligibility": study.eligibility, "bootstrap": study.bootstrap.model_dump()},
        },
        "record_rules": in_effect.model_dump(include=_RECORD_RULES, exclude_defaults=True),
        "inputs": {path: files.model_dump() for path, files in inputs.items()},
        "versions": {"ddi_lib": __version__} | {library: version(library) for library in _LISTED_LIBRARIES},
    }


def _given(section: Section) -> dict[str, Any]:
    """Return a section without its defaults, so that writing one out changes nothing."""
    return _in_key_order(section.model_dump(mode="json", exclude_defaults=True))


def _in_key_order(value: Any) -> Any:
    return {key: _in_key_order(value[key]) for key in sorted(value)} if isinstance(value, dict) else value
