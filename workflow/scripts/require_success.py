"""Fail if a step that was asked for has failed."""

from ddi_lib.pipeline.scripts import require_success

require_success(globals()["snakemake"])
