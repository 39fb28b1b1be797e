"""Code one drug pair's exposure."""

from dataclasses import asdict

from ddi_lib.cohort.episodes import Episodes
from ddi_lib.cohort.exposure import code_events, code_table
from ddi_lib.pipeline.cohort_files import Lineage
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.cohort import ExposureSettings
from ddi_lib.sources.database import connect
from ddi_lib.sources.extraction.stored import Extract


def run(settings: ExposureSettings, job: Job) -> None:
    extract, exposure = Extract.load(job.input("extract")), settings.exposure
    with connect(job.scratch, job.threads, job.memory_mb) as db:
        if settings.is_table:
            attrition, arms = code_table(db, extract, exposure, settings.id)
            db.write("FROM entries", job.outputs["entries"])
        else:
            episodes = Episodes(job.input("episodes"))
            attrition, arms = code_events(db, extract, episodes, exposure, job.outputs["entries"])
    Lineage(arms, attrition, [*map(asdict, db.remarks)], [], extract.unreadable).save(job.outputs["lineage"])
