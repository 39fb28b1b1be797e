"""The manual's page of result tables, from their declarations."""

from collections.abc import Iterator, Mapping

from ddi_lib.report.disclosure.declared_tables import POOL_TABLES, RUN_TABLES, STUDY_TABLES
from ddi_lib.report.disclosure.schema import COUNT_FORMS, Disclosure, Table

_INTRODUCTION = f"""\
# Result tables

<!-- Generated: python -m ddi_lib.tools.manual -->

These are all the CSV files of a run and of `ddi pool`, with their columns in order. A blank has no value.
{COUNT_FORMS}
[Outputs](outputs.md) has the other files, the words that the columns hold, and the rules of masking.

Each column has a disclosure class:
"""


def page() -> str:
    of_study = {f"STUDY/{table.file}": table for table in STUDY_TABLES.values()}
    of_pool = {f"OUT/{path}": table for path, table in POOL_TABLES.items()}
    of_run = of_study | RUN_TABLES
    lines = [_INTRODUCTION, "| Class | Meaning |\n|---|---|"]
    lines += [f"| {disclosure.name.lower()} | {disclosure.value} |" for disclosure in Disclosure]
    lines.append("\n## Under `results/`\n\n| File | Holds | Only with | In a blind run |\n|---|---|---|---|")
    for path, table in of_run.items():
        condition = table.only_with.words if table.only_with else ""
        lines.append(f"| {_link(path)} | {table.meaning} | {condition} | {'yes' if table.is_blind else ''} |")
    lines += _sections(of_run)
    lines.append("\n## From `ddi pool OUT`\n\n| File | Holds |\n|---|---|")
    lines += [f"| {_link(path)} | {table.meaning} |" for path, table in of_pool.items()]
    lines += _sections(of_pool)
    return "\n".join(lines) + "\n"


def _link(path: str) -> str:
    anchor = path.lower().replace("/", "").replace(".", "")
    return f"[`{path}`](#{anchor})"


def _sections(tables: Mapping[str, Table]) -> Iterator[str]:
    for path, table in tables.items():
        yield f"\n### `{path}`\n\n{table.meaning}\n"
        first = next(other for other in tables if tables[other].columns == table.columns)
        if first != path:
            yield f"It has the columns of {_link(first)}."
            continue
        yield "| Column | Type | Class | Meaning |\n|---|---|---|---|"
        for column in table.columns:
            yield f"| `{column.name}` | {column.type} | {column.disclosure.name.lower()} | {column.meaning} |"
