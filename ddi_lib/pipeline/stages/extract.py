"""Read a source once for the concepts of a study."""

from ddi_lib.config.data import Concept, Source
from ddi_lib.pipeline.job import Job
from ddi_lib.sources.database import connect
from ddi_lib.sources.extract import extract_events, extract_table


def run(job: Job) -> None:
    source, folder = Source.restore(job.settings["source"]), job.outputs["extract"]
    concepts = Concept.restore_all(job.settings["concepts"])
    with connect(job.scratch, job.threads, job.memory_mb) as db:
        if source.kind == "table":
            extract_table(db, source, folder).save()
        else:
            extract_events(db, source, concepts, folder, job.settings["with_people"]).save()
