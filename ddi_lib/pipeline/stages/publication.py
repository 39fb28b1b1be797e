"""The tables of a paper, as CSV, xlsx and LaTeX."""

from ddi_lib.pipeline.job import Job
from ddi_lib.report.disclosure.csv_writer import write_csv
from ddi_lib.report.disclosure.declared_tables import STUDY_TABLES
from ddi_lib.report.disclosure.published import Published
from ddi_lib.report.documents.exports import write_latex, write_workbook
from ddi_lib.report.text.paper_tables import paper_tables
from ddi_lib.report.text.sensitivity import analyses


def run(settings: None, job: Job) -> None:
    results: Published = job.load("published")
    compared = analyses(results, job.load_all("sensitivity"))
    tables = paper_tables(results, compared)
    write_workbook(tables, job.outputs["workbook"])
    write_latex(tables, job.outputs["latex"])
    for table in tables:
        output = table.sheet.lower().replace(" ", "")
        if output in job.outputs:
            write_csv(STUDY_TABLES[output], table.cells, job.outputs[output], results.shown)
