"""The paper's tables as a workbook and as LaTeX. Every cell is text, and stays text."""

from collections.abc import Sequence
from pathlib import Path

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font

from ddi_lib.report.text.table import INDENT, PaperTable

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "\u2212": "$-$",
        "\u2264": r"$\le$",
        "\u2265": r"$\ge$",
        "\u221e": r"$\infty$",
        "\u2020": r"\dag{}",
        INDENT: r"\quad{}",
        "\n": " ",
    }
    # After a row's end, LaTeX would read these as its options.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)


def _rows(table: PaperTable) -> list[list[str]]:
    return [list(map(str, row)) for row in (table.cells.columns, *table.cells.to_numpy())]


def write_workbook(tables: Sequence[PaperTable], path: Path) -> None:
    book = Workbook()
    book.remove(book.active)
    for table in tables:
        sheet = book.create_sheet(table.sheet)
        rows = _rows(table)
        for number, row in enumerate([[table.caption], *rows], 1):
            for column, text in enumerate(row, 1):
                cell = sheet.cell(number, column, ILLEGAL_CHARACTERS_RE.sub("", text))
                cell.data_type = "s"  # Otherwise a leading = would make it a formula.
        for cell, texts in zip(sheet[2], zip(*rows, strict=True), strict=True):
            cell.font = Font(bold=True)
            sheet.column_dimensions[cell.column_letter].width = min(60, 2 + max(map(len, texts)))
        sheet.freeze_panes = "A3"
    book.save(path)


def _column_formats(rows: list[list[str]]) -> str:
    """Share the page's width by the length of each column's text, so that long names wrap."""
    lengths = []
    for title, *texts in zip(*rows, strict=True):
        longest = max([len(title) // 2, *map(len, texts)])
        lengths.append(4 + min(40, longest))
    return "".join(
        rf">{{\raggedright\arraybackslash}}p{{\dimexpr {length / sum(lengths):.3f}\linewidth-2\tabcolsep}}"
        for length in lengths
    )


def _latex_row(cells: list[str]) -> str:
    return " & ".join(text.translate(_LATEX) for text in cells) + r" \\"


def write_latex(tables: Sequence[PaperTable], path: Path) -> None:
    lines = [r"% Needs \usepackage{array,booktabs,longtable}"]
    for table in tables:
        rows = _rows(table)
        header = [r"\toprule", _latex_row(rows[0]), r"\midrule"]
        lines += ["", r"{\footnotesize\setlength{\tabcolsep}{3pt}"]
        lines.append(rf"\begin{{longtable}}{{{_column_formats(rows)}}}")
        lines.append(rf"\caption{{{table.caption.translate(_LATEX)}}} \\")
        lines += [*header, r"\endfirsthead", *header, r"\endhead"]
        lines += [*map(_latex_row, rows[1:]), r"\bottomrule", r"\end{longtable}}"]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
