"""The tables of a paper, as CSV, xlsx and LaTeX."""

from ddi_lib.pipeline.job import Job
from ddi_lib.report.exports import write_latex, write_workbook
from ddi_lib.report.paper_tables import paper_tables
from ddi_lib.report.published import write_csv


def run(job: Job) -> None:
    results = job.load("published")
    tables = paper_tables(results)
    write_workbook(tables, job.outputs["workbook"])
    write_latex(tables, job.outputs["latex"])
    for output, table in zip(("table1", "table2"), tables, strict=False):
        write_csv(table.cells, results.shown.study, job.outputs[output])
