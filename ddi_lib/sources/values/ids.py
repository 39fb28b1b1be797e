"""Patient ids in one form, whatever type each table gave them."""

from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import quote
from ddi_lib.sources.values.columns import INTEGER, Columns, is_integer, is_numeric
from ddi_lib.sources.values.numbers import in_ascii

ROUNDED = r"\d([.,]\d+)?[eE]\+\d\d"
_SHORTENED = r"\d(\.\d+)?e\+(0\d|1[0-4])"  # A spreadsheet, which also rounds, writes a capital E.
_IN_THOUSANDS = r"[1-9]\d{0,2}([,.'\pZ]\d{3})+"


def id_text(columns: Columns, name: str = "patient_id") -> str:
    if is_numeric(columns.types[name]):
        return columns.whole_text(name, "ids")
    # A column with gaps writes 123 as 123.0, and R writes 100000 as 1e+05.
    text = columns.text(name)
    in_full = f"try_cast(try_cast({text} AS DOUBLE) AS BIGINT)::VARCHAR"
    is_short = f"contains({quote(name)}::VARCHAR, '+') AND regexp_full_match({text}, '{_SHORTENED}')"
    return rf"if({is_short}, {in_full}, regexp_replace({text}, '^(\d+)[.,]0$', '\1'))"


def has_whole_ids(columns: Columns, name: str = "patient_id") -> bool:
    """Tell whether all ids are plain integers. Those are used as such, so they sort alike in any format."""
    kind = columns.types[name]
    if is_integer(kind) and "HUGE" not in kind and kind != "UBIGINT":
        return True
    present, whole, rounded = columns.tally(
        id_text(columns, name), "try_cast(v AS BIGINT)::VARCHAR = v", f"regexp_full_match(v, '{ROUNDED}')"
    )
    if rounded:
        raise columns.error(
            name, "a program has turned ids into numbers such as 1.2E+15. Export them as text."
        )
    return present == whole


def patient_id(columns: Columns, whole: bool, name: str = "patient_id") -> str:
    """Return SQL for the ids in the patients table's form: integers if `whole`, and otherwise text."""
    if not whole:
        return id_text(columns, name)
    if is_integer(columns.types[name]):
        return f"try_cast({quote(name)} AS BIGINT)"
    text = id_text(columns, name)
    return f"CASE WHEN regexp_full_match({text}, '{INTEGER}') THEN try_cast({text} AS BIGINT) END"


def loosely(text: str) -> str:
    """Return SQL for an id less what a program may change: case, width, leading zeros and number format."""
    plain = f"lower({in_ascii(text)})"
    is_grouped = f"regexp_full_match({plain}, {literal(_IN_THOUSANDS)})"
    digits = rf"regexp_replace({plain}, '\D', '', 'g')"
    whole = rf"regexp_replace({plain}, '^(\d+)[.,]0+$', '\1')"
    return f"ltrim(if({is_grouped}, {digits}, {whole}), '0')"
