"""Tables for the terminal, in which users' text is never read as markup."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose last column holds counts."""
    columns = [
        Column(name, overflow="fold", justify="right" if name == header[-1] else "left") for name in header
    ]
    table = Table(*columns, box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*map(Text, row))
    Console().print(Text(title, style="bold"), table)
