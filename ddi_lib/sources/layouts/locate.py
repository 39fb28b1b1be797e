"""Where each kind of source keeps the six tables, and what it calls their columns."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from ddi_lib.config.expressions import column_hint, match_column
from ddi_lib.config.sources import Source, TableMapping
from ddi_lib.errors import InputError, suggestion
from ddi_lib.sources.formats.files import ending, parts, read_header, stem


class NoSuchTable(InputError):
    """The source has nothing under a table's name."""


@dataclass(frozen=True)
class Layout:
    name: str  # of its file or folder
    required: dict[str, str]  # our name for a column, and the source's
    optional: dict[str, str] = field(default_factory=dict)
    derive: str | None = None  # a query over `mapped` that adds the columns in `derived`
    derived: tuple[str, ...] = ()
    companion: "Layout | None" = None  # a second table that the query reads as `companion`
    can_be_absent: bool = False


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


_EVENTS = {
    "patients": Layout("patients", _same("patient_id", "birth_date", "sex"), _same("death_date")),
    "periods": Layout("periods", _same("patient_id", "start_time", "end_time")),
    "drugs": Layout("drugs", _same("patient_id", "code", "start_time"), _same("end_time", "days_supply")),
    "diagnoses": Layout("diagnoses", _same("patient_id", "code", "time")),
    "procedures": Layout("procedures", _same("patient_id", "code", "time")),
    "labs": Layout("labs", _same("patient_id", "code", "time", "value"), _same("unit")),
}

_SUBJECT = {"patient_id": "subject_id"}
_MIMIC = {
    "patients": Layout(
        "patients",
        _SUBJECT | {"sex": "gender"} | _same("anchor_age", "anchor_year"),
        {"death_date": "dod"},
        "mimic_patients.sql",
        ("birth_date",),
    ),
    "periods": Layout("admissions", _SUBJECT | {"start_time": "admittime", "end_time": "dischtime"}),
    "drugs": Layout(
        "prescriptions", _SUBJECT | {"code": "drug", "start_time": "starttime", "end_time": "stoptime"}
    ),
    "diagnoses": Layout(
        "diagnoses_icd",
        _SUBJECT | {"code": "icd_code"} | _same("hadm_id"),
        derive="mimic_diagnoses.sql",
        derived=("time",),
        companion=Layout("admissions", _same("hadm_id", "dischtime")),
    ),
    "procedures": Layout("procedures_icd", _SUBJECT | {"code": "icd_code", "time": "chartdate"}),
    "labs": Layout(
        "labevents",
        _SUBJECT | {"code": "itemid", "time": "charttime", "value": "valuenum"},
        {"unit": "valueuom"},
    ),
}

_PERSON = {"patient_id": "person_id"}


def _omop(name: str, code: str | None, **times: str) -> Layout:
    """Each time has a date column, and perhaps a datetime column that refines it."""
    dates = {ours: f"{theirs}_date" for ours, theirs in times.items()}
    exact = {f"exact_{ours}": f"{theirs}_datetime" for ours, theirs in times.items()}
    return Layout(name, _PERSON | ({"code": code} if code else {}) | dates, exact)


def _with(layout: Layout, **optional: str) -> Layout:
    return replace(layout, optional=layout.optional | optional)


_OMOP = {
    "patients": Layout(
        "person",
        _PERSON | _same("gender_concept_id", "year_of_birth"),
        _same("month_of_birth", "day_of_birth"),
        "omop_patients.sql",
        ("birth_date", "sex", "death_date"),
        Layout("death", _PERSON | _same("death_date"), can_be_absent=True),
    ),
    "periods": _omop(
        "observation_period", None, start_time="observation_period_start", end_time="observation_period_end"
    ),
    "visits": _omop("visit_occurrence", None, start_time="visit_start", end_time="visit_end"),
    "drugs": _with(
        _omop(
            "drug_exposure", "drug_concept_id", start_time="drug_exposure_start", end_time="drug_exposure_end"
        ),
        days_supply="days_supply",
    ),
    "diagnoses": _omop("condition_occurrence", "condition_concept_id", time="condition_start"),
    "procedures": _omop("procedure_occurrence", "procedure_concept_id", time="procedure"),
    "labs": replace(
        _with(
            _omop("measurement", "measurement_concept_id", time="measurement"),
            value="value_as_number",
            **_same("unit_concept_id", "unit_source_value"),
        ),
        derive="omop_labs.sql",
        derived=("unit",),
    ),
    "ancestors": Layout("concept_ancestor", _same("ancestor_concept_id", "descendant_concept_id")),
    "names": Layout("concept", _same("concept_id", "concept_name"), can_be_absent=True),
}
_LAYOUTS = {
    "events": _EVENTS,
    "mimic": _MIMIC
    | {"names": Layout("d_labitems", {"concept_id": "itemid", "concept_name": "label"}, can_be_absent=True)},
    "omop": _OMOP,
}
EXACT_TIMES = ("exact_time", "exact_start_time", "exact_end_time")


@dataclass(frozen=True)
class Located:
    layout: Layout
    path: Path
    companion: "Located | None"

    @property
    def files(self) -> list[Path]:
        return parts(self.path) + (self.companion.files if self.companion else [])

    @property
    def expected(self) -> list[str]:
        return list(self.layout.required.values())

    def mapping(self, header: list[str]) -> dict[str, str]:
        """Our name and the file's for each column of the layout that the file has."""
        layout, found = self.layout, {}
        for ours, theirs in (layout.optional | layout.required).items():
            if column := match_column(theirs, header):
                found[ours] = column
            elif ours in layout.required:
                raise InputError(
                    f"{self.path}: has no column '{theirs}'. "
                    f"{column_hint(theirs, header)} Map it under `tables`."
                )
        if "days_supply" in layout.optional and not found.keys() & {"end_time", "days_supply"}:
            raise InputError(f"{self.path}: needs a column end_time or days_supply. Map one under `tables`.")
        return found

    def further(self, header: list[str], keep_mapped: bool) -> dict[str, str]:
        """The other columns, by the name they go under. One that has a name of ours gains a prefix."""
        mapping = self.mapping(header)
        ours = [*self.layout.required, *self.layout.optional, *self.layout.derived]
        kept = [
            name
            for name in header
            if name not in mapping.values() or (keep_mapped and not match_column(name, ours))
        ]
        return {f"source_{name}" if match_column(name, ours) else name: name for name in kept}


def _find(source: Source, layout: Layout, given: str | None) -> Located | None:
    root = Path(source.path or "")
    if given:
        path = root / given if (root / given).exists() else Path(given)
    else:
        if not root.is_dir():
            raise InputError(f"{root}: is not a folder. Relative paths start at the working directory.")
        entries = [
            entry for folder in (root, root / "hosp") if folder.is_dir() for entry in sorted(folder.iterdir())
        ]
        matches = [
            entry for entry in entries if stem(entry) == layout.name and (entry.is_dir() or ending(entry))
        ]
        if not matches and layout.can_be_absent:
            return None
        if not matches:
            raise NoSuchTable(
                f"{root}: has no file or folder for the table '{layout.name}'. "
                "Give its `path` under `tables`."
            )
        if len(matches) > 1:
            raise InputError(
                f"{root}: has both {matches[0].name} and {matches[1].name}. Give one `path` under `tables`."
            )
        path = matches[0]
    return Located(layout, path, _find(source, layout.companion, None) if layout.companion else None)


def find_table(source: Source, table: str) -> Located | None:
    """None for a table that this kind of source can do without, and does not have."""
    layouts = _LAYOUTS[source.kind]
    if (
        layout := layouts.get("visits" if table == "periods" and source.periods == "visits" else table)
    ) is None:
        return None
    mapping = next((mapping for name, mapping in source.tables.items() if name == table), TableMapping())
    known = layout.required | layout.optional
    for name in mapping.columns.keys() - known.keys():
        raise InputError(f"`tables.{table}.columns` has the unknown key '{name}'. {suggestion(name, known)}")
    return _find(source, replace(layout, required=layout.required | mapping.columns), mapping.path)


def locate(source: Source, table: str) -> Located:
    if (located := find_table(source, table)) is None:
        raise InputError(f"A source of kind {source.kind} has no table '{table}'.")
    return located


def column_names(source: Source, table: str) -> tuple[list[str], list[str]]:
    """The table's columns of ours, and its further ones, from its header alone."""
    located = locate(source, table)
    header = read_header(located.path, source, located.expected)
    further = located.further(header, keep_mapped=table not in ("patients", "periods"))
    return [*located.layout.required, *located.layout.optional, *located.layout.derived], list(further)
