"""A story as plain lines. None is folded, so that a date can be searched for and copied."""

from collections.abc import Iterator

from ddi_lib.tools.explain.story import SPANS, Story, Table


def in_lines(story: Story) -> list[str]:
    lines = [story.title, story.summary]
    if story.history.tables:
        lines.append(SPANS)
    for table in story.history.tables:
        lines += _table(table)
    for candidate in story.candidates:
        lines += ["", candidate.heading, candidate.fate]
        for table in candidate.tables:
            lines += _table(table)
    # Text from the data must not steer the terminal.
    return ["".join(letter if letter.isprintable() else " " for letter in line).rstrip() for line in lines]


def _table(table: Table) -> Iterator[str]:
    yield ""
    if table.title:
        yield table.title
    if not table.rows:
        yield "  None."
        return
    columns = table.filled_columns
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
