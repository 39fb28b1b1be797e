"""The codes that a concept lists: in the config, in a file, and by descent."""

from ddi_lib.checks.declared.codes import NumericCodeList
from ddi_lib.config.concepts import Concept
from ddi_lib.config.expressions import match_column
from ddi_lib.config.sources import Source
from ddi_lib.sources.database import Database, literals
from ddi_lib.sources.formats.files import open_table
from ddi_lib.sources.formats.folders import find_files
from ddi_lib.sources.formats.opened import label_column
from ddi_lib.sources.layouts.mapped import no_such_column
from ddi_lib.sources.values.columns import Columns, is_numeric

_SPREADSHEET_DIGITS = 15


def open_code_list(db: Database, name: str, concept: Concept, source: Source) -> tuple[Columns, str]:
    """Open a concept's file, and return it with the name of its column of codes."""
    wanted = concept.column or "code"
    file = open_table(db, find_files([concept.file or ""]), concept, [wanted])
    columns = Columns.of(db, file, source.model_copy(update={"na_values": []}), concept.table, name)
    # A lone column of any name is not taken: with no header row, its first code would be lost.
    if (column := match_column(wanted, columns.types)) is None:
        raise no_such_column(
            file.label, wanted, list(columns.types), "Name the one with the codes as `column`."
        )
    return columns, label_column(column) if columns.key(column) in file.facts.labels else column


def listed_codes(db: Database, name: str, concept: Concept, source: Source) -> list[str]:
    in_file = _from_file(db, name, concept, source) if concept.file else []
    return sorted({*concept.codes, *in_file})


def _from_file(db: Database, name: str, concept: Concept, source: Source) -> list[str]:
    columns, column = open_code_list(db, name, concept, source)
    is_typed = is_numeric(columns.types[column])
    text = columns.whole_text(column, "codes") if is_typed else columns.text(column, ("",))
    query = f"SELECT DISTINCT v FROM (SELECT {text} AS v FROM {columns.relation}) WHERE v IS NOT NULL"
    codes = [code for (code,) in db.rows(query)]
    in_cells = columns.key(column) in columns.file.facts.number_cells
    has_exponent = any("E+" in code.upper() and code[0].isdigit() for code in codes)
    is_too_long = any(code.isdigit() and len(code) > _SPREADSHEET_DIGITS for code in codes)
    if has_exponent or (in_cells and is_too_long):
        raise columns.error(
            column, "a spreadsheet has turned codes into numbers such as 1.2E+10. Export them as text."
        )
    if in_cells or is_typed:
        if any("." in code for code in codes if code.replace(".", "").isdigit()):
            raise columns.error(
                column, "its codes are stored as numbers, which lose their zeros. Store them as text."
            )
        if source.kind not in ("omop", "cprd_aurum") or concept.system:  # Their own codes are numbers.
            columns.report(NumericCodeList())
    return codes


def descendants(db: Database, ancestors: str, codes: list[str]) -> list[tuple[str, str]]:
    """Return a pair for each code and each of its descendants."""
    return db.rows(
        f"""SELECT DISTINCT listed, try_cast(descendant_concept_id AS BIGINT)::VARCHAR AS code
        FROM {ancestors} JOIN unnest({literals(codes)}) AS codes(listed)
            ON try_cast(ancestor_concept_id AS BIGINT) = try_cast(listed AS BIGINT)
        WHERE code IS NOT NULL"""
    )
