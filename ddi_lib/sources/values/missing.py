"""Missing-value codes that hold for one column alone."""

from collections.abc import Mapping

from ddi_lib.config.expressions import match_column
from ddi_lib.sources.database import Database, literals, quote, select_list
from ddi_lib.sources.values.columns import is_numeric


def without_missing(db: Database, relation: str, codes: Mapping[str, list[str]]) -> str:
    """Return the relation with NULL for each code, and with every column's type as it was."""
    types = db.types(relation) if codes else {}
    replaced = {}
    for name, values in codes.items():
        if column := match_column(name, types):
            is_code = is_among(quote(column), types[column], values)
            replaced[column] = f"CASE WHEN {is_code} IS NOT TRUE THEN {quote(column)} END"
    return f"(SELECT * REPLACE ({select_list(replaced)}) FROM {relation})" if replaced else relation


def is_among(value: str, kind: str, codes: list[str]) -> str:
    """Return SQL for whether a value of type `kind` is a code. 99 is 99.0, and a date is its midnight."""
    if is_numeric(kind) or kind.startswith(("DATE", "TIMESTAMP")):
        as_number = "FLOAT" if kind == "FLOAT" else "DOUBLE"
        as_kind = as_number if is_numeric(kind) else "TIMESTAMP"
        typed = f"list_transform({literals(codes)}, lambda code: try_cast(code AS {as_kind}))"
        return f"list_contains({typed}, {value}::{as_kind})"
    text = f"trim({value}::VARCHAR)"
    bare = rf"regexp_replace({text}, '(\.0+|[ T]00:00(:00)?)$', '')"
    return f"list_has_any({literals(codes)}, [{text}, {bare}])"
