"""The last job of a run of several studies. It fails if any of them has, so that the run's status does."""

from ddi_lib.pipeline.failures import FOR_READERS, EarlierFailure, causes_in
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.batch import NoFailuresSettings

_MOST_SHOWN = 5


def run(settings: NoFailuresSettings, job: Job) -> None:
    if not (causes := causes_in(job.inputs["witnesses"])):
        job.outputs["flag"].touch()
        return
    # A page's notice has no cause of its own, and is worth showing only if no other file has.
    causes = [cause for cause in causes if FOR_READERS not in cause] or causes
    places: dict[str, list[str]] = {}
    for place, _, message in (cause.partition(": ") for cause in causes):
        places.setdefault(message, []).append(place)
    lines = [
        f"{first}{f' and {len(others)} more' if others else ''}: {message}"
        for message, (first, *others) in places.items()
    ]
    if len(lines) > _MOST_SHOWN:
        lines[_MOST_SHOWN:] = [f"{len(lines) - _MOST_SHOWN} more errors are in {settings.work}/STUDY/logs."]
    raise EarlierFailure("\n".join(lines))
