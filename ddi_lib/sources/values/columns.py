"""Numbers and times from whatever type a file gave them. What is ambiguous is refused, never guessed."""

from dataclasses import dataclass

from ddi_lib.config.expressions import literal
from ddi_lib.config.sources import Source
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, literals, quote, read_sql
from ddi_lib.sources.formats.files import Opened

MISSING_WORDS = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NaT", "NULL", "null", "\\N", ".")
INTEGER = r"[+-]?\d+"
_GAP = "[ \u00a0\u202f']"
_NUMBER = {
    ".": rf"[+-]?((\d+|[1-9]\d{{0,2}}((,|{_GAP})\d{{3}})+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?",
    ",": rf"[+-]?((\d+|[1-9]\d{{0,2}}((\.|{_GAP})\d{{3}})+)(,\d*)?|,\d+)([eE][+-]?\d+)?",
}
_ZONED = r".*\d:\d\d(:\d\d(\.\d+)?)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)"
_DAY_AND_MONTH = r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}([ T].*)?"
_NAMED_MONTH = r"(\d{1,2}[- ]?[A-Za-z]{3,9}[- ]?|[A-Za-z]{3,9} \d{1,2}, )\d{4}([ :]\d\d?:.*)?"
_OTHER_DATE = f"{_DAY_AND_MONTH}|{_NAMED_MONTH}"
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p", ":%H:%M:%S")
_NAMED_MONTHS = ("%d%b%Y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y")


def is_integer(kind: str) -> bool:
    return kind.endswith(("INT", "INTEGER"))


def is_numeric(kind: str) -> bool:
    return is_integer(kind) or kind.startswith(("DOUBLE", "FLOAT", "DECIMAL"))


@dataclass(frozen=True)
class Time:
    """SQL for a column of times."""

    value: str
    is_date: str  # true where there is no time of day

    @property
    def as_end(self) -> str:
        """An end given as a date covers that whole day."""
        return f"({self.value} + CASE WHEN {self.is_date} THEN INTERVAL 1 DAY ELSE INTERVAL 0 DAY END)"


class Columns:
    """Reads the columns of a relation. Methods look at the values where they must, and return SQL."""

    def __init__(
        self, db: Database, relation: str, file: Opened, source: Source, names: dict[str, str] | None = None
    ) -> None:
        self.db, self.relation, self.file, self.source = db, relation, file, source
        self.types = db.types(relation)
        self.names = names or {}  # the file's name for a column that was renamed
        self.clocks: set[str] = set()  # whether times of day were seen with a zone, without one, or both

    def error(self, name: str, cause: str) -> InputError:
        return InputError(f"{self.file.path}, column '{self.names.get(name, name)}': {cause}")

    def text(self, name: str, missing: tuple[str, ...] = MISSING_WORDS) -> str:
        trimmed = f"trim({quote(name)}::VARCHAR)"
        return (
            f"CASE WHEN NOT list_contains({literals([*missing, *self.source.na_values])}, "
            f"{trimmed}) THEN {trimmed} END"
        )

    def tally(self, value: str, *conditions: str, distinct: bool = False) -> tuple[int, ...]:
        """The values that are present, and how many of them meet each condition on `v`."""
        counts = ", ".join(f"count(*) FILTER ({condition})" for condition in ("true", *conditions))
        values = f"SELECT {'DISTINCT' if distinct else ''} {value} AS v FROM {self.relation}"
        return self.db.rows(f"SELECT {counts} FROM ({values}) WHERE v IS NOT NULL")[0]

    def _shape(self, value: str, condition: str) -> str:
        """The look of an offending value, with its letters and digits hidden."""
        masked = r"regexp_replace(regexp_replace(v[:24], '\pL', 'x', 'g'), '\d', '9', 'g')"
        return str(
            self.db.value(
                f"SELECT min({masked}) FROM (SELECT {value} AS v FROM {self.relation}) WHERE {condition}"
            )
        )

    def typed_number(self, name: str) -> str:
        # Through text, since widening a float32 would turn 1.4 into 1.39999998.
        value = quote(name) + ("::VARCHAR::DOUBLE" if self.types[name] == "FLOAT" else "")
        absent = (
            f"list_contains(list_transform({literals(self.source.na_values)}, lambda x: "
            f"try_cast(x AS DOUBLE)), {value})"
        )
        if is_integer(self.types[name]):
            return f"CASE WHEN {absent} IS NOT TRUE THEN {value} END" if self.source.na_values else value
        return (
            f"CASE WHEN NOT isnan({value})"
            + (f" AND {absent} IS NOT TRUE" if self.source.na_values else "")
            + f" THEN {value}::DOUBLE END"
        )

    def parsed_number(self, name: str, text: str) -> str:
        """The text's number, and NULL for a word. The decimal mark is the only one that fits the column."""
        text = f"replace({text}, '\u2212', '-')"
        dot, comma = (f"regexp_full_match(v, {literal(_NUMBER[mark])})" for mark in ".,")
        _, only_dot, only_comma, either_comma, either_dot = self.tally(
            text,
            f"{dot} AND NOT {comma}",
            f"{comma} AND NOT {dot}",
            *(f"{dot} AND {comma} AND contains(v, '{mark}')" for mark in ",."),
        )
        mark = self.source.decimal or ("," if only_comma else ".")
        if only_dot if mark == "," else only_comma:
            raise self.error(
                name, f"some numbers do not use '{mark}' as their decimal mark. Write them all one way."
            )
        if not (self.source.decimal or only_dot or only_comma) and (
            either_comma or (either_dot and self.file.semicolons)
        ):
            raise self.error(
                name, """a number such as 1,234 or 1.234 can be read two ways. Set `decimal` to "." or ","."""
            )
        plain = f"replace(regexp_replace({text}, {literal(f'[^0-9eE{mark}+-]')}, '', 'g'), ',', '.')"
        return f"CASE WHEN regexp_full_match({text}, {literal(_NUMBER[mark])}) THEN {plain}::DOUBLE END"

    def number(self, name: str) -> str:
        """For a column that must hold numbers."""
        if is_numeric(self.types[name]):
            return self.typed_number(name)
        value = self.parsed_number(name, text := self.text(name))
        if words := self.db.count(self.relation, f"{text} IS NOT NULL AND {value} IS NULL"):
            raise self.error(
                name, f"{words} values are not numbers. Correct them, or list them under `na_values`."
            )
        return value

    def time(self, name: str) -> Time:
        """For a column that must hold dates or times."""
        kind, column, zone = self.types[name], quote(name), literal(self.source.timezone or "UTC")
        if kind == "DATE":
            return Time(f"{column}::TIMESTAMP", "true")
        if kind.startswith("TIMESTAMP"):
            self.clocks.add("zoned" if "ZONE" in kind else "local")
            return Time(f"timezone({zone}, {column})" if "ZONE" in kind else f"{column}::TIMESTAMP", "false")
        text = self.text(name)
        if is_numeric(kind):
            text = rf"regexp_replace({text}, '\.0+$', '')"
        is_zoned, is_unordered = (
            f"regexp_full_match(v, {literal(pattern)})" for pattern in (_ZONED, _DAY_AND_MONTH)
        )
        _, zoned, local, unordered = self.tally(
            text, is_zoned, f"contains(v, ':') AND NOT {is_zoned}", is_unordered
        )
        self.clocks |= {clock for clock, seen in (("zoned", zoned), ("local", local)) if seen}
        if unordered and not self.source.date_order:
            raise self.error(
                name,
                "in a date such as 01/02/2024 the day and month are unclear. Set `date_order` to dmy or mdy.",
            )

        unread = f"v IS NOT NULL AND {self._parsed_time('v')} IS NULL"
        if failed := self.tally(text, unread)[1]:
            raise self.error(
                name,
                f"{failed} values are not dates that can be read, "
                f"one shaped like '{self._shape(text, unread)}'. "
                "Write them as 2024-01-31 or 2024-01-31 13:45, with four-digit years, "
                "or list them under `na_values`.",
            )
        return Time(f"({self._parsed_time(text)})", f"NOT contains({text}, ':')")

    def _parsed_time(self, text: str) -> str:
        def as_any_of(dates: list[str]) -> str:
            formats = ", ".join(literal(date + clock) for date in dates for clock in _CLOCKS)
            return f"try_strptime({text}, [{formats}])"

        order = "%m{0}%d{0}%Y" if self.source.date_order == "mdy" else "%d{0}%m{0}%Y"
        return read_sql(
            __file__,
            "parse_time.sql",
            text=text,
            zoned=literal(_ZONED),
            zone=literal(self.source.timezone or "UTC"),
            year_first=as_any_of([f"%Y{mark}%m{mark}%d" for mark in "-/."]),
            year_last=as_any_of([*(order.format(mark) for mark in "-/."), *_NAMED_MONTHS]),
        )

    def inferred(self, name: str) -> str:
        """For a column of no fixed role. Text becomes numbers, truth values or times if all of it is."""
        kind = self.types[name]
        as_text = name.casefold() in {column.casefold() for column in self.source.text_columns}
        if as_text or kind.startswith("ENUM"):
            return self.text(name, ("",))
        if is_numeric(kind):
            return self.typed_number(name)
        if kind.startswith("TIMESTAMP"):
            return self.time(name).value
        if kind != "VARCHAR":
            return quote(name)
        text = self.text(name)
        # One word settles it, and most text columns have one in their first rows.
        first_rows = f"(SELECT {text} AS v FROM {self.relation} LIMIT 100)"
        if self.db.count(first_rows, r"NOT regexp_matches(v, '\d') AND lower(v) NOT IN ('true', 'false')"):
            return text
        present, integers, numbers, codes, truths, dates, clocks = self.tally(
            text,
            f"regexp_full_match(v, '{INTEGER}') AND try_cast(v AS BIGINT) IS NOT NULL",
            f"regexp_full_match(replace(v, '\u2212', '-'), {literal('|'.join(_NUMBER.values()))})",
            r"regexp_matches(v, '^0\d') OR (regexp_full_match(v, '\d+') AND try_cast(v AS BIGINT) IS NULL)",
            "lower(v) IN ('true', 'false')",
            rf"regexp_matches(v, '^\d{{4}}[-/]\d\d?[-/]\d') OR regexp_full_match(v, {literal(_OTHER_DATE)})",
            "contains(v, ':')",
            distinct=True,
        )
        if present == integers and not codes:
            return f"({text})::BIGINT"
        if present == numbers and not codes:
            value = self.parsed_number(name, text)
            # 250.1 beside 250.10 are codes. 250 beside 250.0 is one number from two programs.
            spellings = f"SELECT count(DISTINCT {text}) > count(DISTINCT {value}) FROM {self.relation}"
            return text if self.db.value(f"{spellings} WHERE contains({text}, '.')") else value
        if present == truths:
            return f"({text})::BOOLEAN"
        if present == dates:
            return f"({self.time(name).value})::{'TIMESTAMP' if clocks else 'DATE'}"
        return text

    def all_inferred(self, names: list[str]) -> tuple[dict[str, str], dict[str, str]]:
        """SQL per column; and why some stay text, which is an error only if a study uses them."""
        columns, unreadable = {}, {}
        for name in names:
            try:
                is_text = name in self.file.declared_text and self.types[name] == "VARCHAR"
                columns[name] = self.text(name) if is_text else self.inferred(name)
            except InputError as error:
                columns[name], unreadable[name] = (
                    self.text(name),
                    f"{error} To use it as text, set `text_columns`.",
                )
        return columns, unreadable

    def whole_text(self, name: str, what: str) -> str:
        """An id or a code as text. Floats are accepted only where they are surely whole numbers."""
        kind, column = self.types[name], quote(name)
        if is_integer(kind):
            return f"{column}::VARCHAR"
        if not is_numeric(kind):
            return self.text(name, ("",))
        limit = "1e38" if kind.startswith("DECIMAL") else 2**24 if kind == "FLOAT" else 2**53
        if self.tally(column, f"NOT isnan(v) AND (v <> trunc(v) OR abs(v) >= {limit})")[1]:
            raise self.error(
                name,
                f"its {what} are stored as decimal numbers, which lose digits and zeros. "
                "Export them as text.",
            )
        return f"try_cast({column} AS HUGEINT)::VARCHAR"
