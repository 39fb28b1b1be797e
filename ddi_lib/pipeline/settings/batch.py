"""The settings of the stages that look at all the studies of a config."""

from ddi_lib.config.validation import Section


class IndexSettings(Section):
    results: str
