"""Snakemake finds a logger plugin by this package's name, once `launch` has put its folder on the path."""

from ddi_lib.tools.display import LogHandler

__all__ = ["LogHandler"]
