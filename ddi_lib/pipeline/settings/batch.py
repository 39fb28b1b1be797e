"""The settings of the stage that looks at all the studies of a config."""

from typing import Self

from ddi_lib.config.project import Project
from ddi_lib.config.validation import Section
from ddi_lib.report.disclosure.listed import Listed


class SummarySettings(Section):
    results: str
    reports: str
    studies: list[Listed]

    @classmethod
    def of(cls, project: Project) -> Self:
        config = project.config
        listed = [Listed.of(variant) for variant in project.variants.values()]
        return cls(results=config.results, reports=config.reports, studies=listed)
