"""`ddi init`: a first config for a source."""

import json
import shlex
from pathlib import Path

from jinja2 import StrictUndefined, Template

from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.errors import InputError
from ddi_lib.sources.formats.files import read_header, stem
from ddi_lib.sources.layouts.locate import NoSuchTable, column_names

_SIGNS = {
    "omop": {"person", "drug_exposure"},
    "mimic": {"admissions", "prescriptions"},
    "events": {"patients", "drugs"},
}


def recognise(path: Path) -> Source:
    names = {stem(entry) for folder in (path, path / "hosp") if folder.is_dir() for entry in folder.iterdir()}
    kind = next((kind for kind, signs in _SIGNS.items() if signs <= names), "table")
    if kind == "table" and (partial := names & set().union(*_SIGNS.values())):
        raise InputError(
            f"{path}: has {', '.join(sorted(partial))}, but not all the tables of a known kind. "
            "Start from the claims example, and map your tables under `tables`."
        )
    return Source.model_validate({"kind": kind, "path": str(path.resolve())})


def write_starter(folder: Path, source_path: Path) -> str:
    """Returns what to tell the user."""
    source, target = recognise(source_path), folder / "config.yaml"
    if target.exists():
        raise InputError(f"{target}: exists already, and is left as it is. Choose another folder.")
    tables = []
    if source.kind == "table":
        columns = read_header(source_path, source)
    else:
        columns = ["age", "sex", *column_names(source, "patients")[1], *column_names(source, "periods")[1]]
        for table in EVENT_TABLES:
            try:
                column_names(source, table)
                tables.append(table)
            except NoSuchTable:
                pass
    text = (Path(__file__).parent / "templates" / "config.yaml.j2").read_text(encoding="utf-8")
    template = Template(text, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    content = template.render(
        kind=source.kind,
        path=json.dumps(source.path, ensure_ascii=False),
        columns=" ".join(", ".join(columns).split()),
        outcome_table=[*tables[1:], "drugs"][0],
    )
    folder.mkdir(parents=True, exist_ok=True)
    target.write_text(content, encoding="utf-8")
    return (
        f"Wrote {target} for a source of kind {source.kind}. Name the drugs and the outcome in it, then:\n"
        f"  cd {shlex.quote(str(folder))}\n  ddi check config.yaml\n  ddi run config.yaml"
    )
