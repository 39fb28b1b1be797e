"""Code one drug pair's exposure."""

from ddi_lib.cohort.episodes import Episodes
from ddi_lib.cohort.exposure import code_events
from ddi_lib.cohort.table_exposure import code_table
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.lineage import Lineage
from ddi_lib.pipeline.settings.cohort import ExposureSettings
from ddi_lib.sources.database import connect, parquet
from ddi_lib.sources.extraction.stored import Extract


def run(settings: ExposureSettings, job: Job) -> None:
    extract = Extract.load(job.input("extract"))
    exposure = settings.exposure
    lineage = Lineage(exposure.arm_labels, unreadable=extract.unreadable)
    with connect(job.scratch, job.threads, job.memory_mb) as db:
        db.trace = job.outputs.get("trace")
        if settings.is_table:
            lineage.attrition, lineage.arms = code_table(db, extract, exposure, settings.id)
            db.write("FROM entries", job.outputs["entries"])
        else:
            coded = code_events(
                db, extract, Episodes(job.input("episodes")), exposure, job.outputs["entries"]
            )
            lineage.attrition = coded.attrition
            lineage.has_timed_entries = coded.has_timed_entries
            lineage.has_impossible_ages = coded.has_impossible_ages
        db.note("kept", f"FROM {parquet(job.outputs['entries'])}")
    lineage.findings = db.findings
    lineage.save(job.outputs["lineage"])
