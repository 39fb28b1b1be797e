"""Read a source once for the concepts of a study."""

from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.sources import ExtractSettings
from ddi_lib.sources.database import connect
from ddi_lib.sources.extraction.run import extract_events, extract_table


def run(settings: ExtractSettings, job: Job) -> None:
    source = settings.source
    folder = job.outputs["extract"]
    with connect(job.scratch, job.threads, job.memory_mb) as db:
        if source.kind == "table":
            extract_table(db, source, folder).save()
        else:
            extract_events(db, source, settings.concepts, folder, settings.with_people).save()
