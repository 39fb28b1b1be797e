"""Build the episodes of a study's drugs."""

from ddi_lib.cohort.episodes import Episodes
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.cohort import EpisodesSettings
from ddi_lib.sources.database import connect
from ddi_lib.sources.extraction.stored import Extract


def run(settings: EpisodesSettings, job: Job) -> None:
    extract = Extract.load(job.input("extract"))
    with connect(job.scratch, job.threads, job.memory_mb) as db:
        Episodes(job.outputs["episodes"]).write(db, extract, settings.drugs, settings.rules)
