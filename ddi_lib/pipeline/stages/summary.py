"""Every study's estimates in one table, and the words that end a run."""

from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.batch import SummarySettings
from ddi_lib.report.disclosure.csv_writer import write_csv
from ddi_lib.report.disclosure.declared_tables import SUMMARY
from ddi_lib.report.documents.summary import headlines, summary_table
from ddi_lib.report.documents.terminal import closing_words


def run(settings: SummarySettings, job: Job) -> None:
    finished = {results.shown.study: results for results in job.load_all("studies")}
    summary = summary_table(settings.studies, finished)
    write_csv(SUMMARY, summary, job.outputs["summary"])
    rows = headlines(finished, summary, settings.reports)
    job.save("headlines", rows)
    for output, with_pages in (("words", False), ("words_with_pages", True)):
        words = closing_words(finished, rows, settings.results, with_pages)
        job.outputs[output].write_text(words, encoding="utf-8")
