"""Write a few rows as files, and see what an extraction makes of them."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ddi_lib.checks.wording import message
from ddi_lib.config.concepts import Concept, ConceptRequest
from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.sources.database import connect
from ddi_lib.sources.extraction.run import extract_events, extract_table
from ddi_lib.sources.extraction.stored import Extract

PEOPLE = {
    "patients.csv": "patient_id,birth_date,sex\n1,1950-03-01,F\n2,1960-03-01,M\n3,1970-03-01,F",
    "periods.csv": "patient_id,start_time,end_time\n1,2019-01-01,2021-12-31",
}


def write_files(folder, files):
    """Write text, bytes, or a frame as Parquet under each name. None leaves a file out."""
    for name, content in files.items():
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content.to_parquet(path, index=False)
        elif content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def _shown(value):
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(":00").removesuffix(" 00:00")
    return None if pd.isna(value) else value


@dataclass
class Read:
    extract: Extract
    frames: dict

    def rows(self, table, *columns):
        """Return these columns of a table as sorted tuples, with times as short text."""
        rows = self.frames[table][list(columns)].astype(object).to_numpy()
        return sorted((tuple(map(_shown, row)) for row in rows), key=str)

    def column(self, table, name):
        return [value for (value,) in self.rows(table, name)]

    def said(self, level):
        """Return what the findings of one level, such as "warning", say, as one text."""
        return "\n".join(message(finding) for finding in self.extract.findings if finding.level == level)

    def warned(self):
        """List the ids of the checks that warn."""
        return [finding.id for finding in self.extract.findings if finding.level == "warning"]

    def records(self, words):
        """Count the records of the findings that say these words."""
        return sum(finding.count or 0 for finding in self.extract.findings if words in message(finding))

    def codes(self, concept):
        return sorted(code for name, code, _ in self.extract.codes if name == concept)


def read(path, concepts=None, with_people=True, **keys):
    """Extract the source at `path`, whose config has these `keys`, and load all its tables."""
    source = Source.model_validate({"kind": "events", "path": path and str(path)} | keys)
    requests = {
        name: ConceptRequest.model_validate(c) if isinstance(c, dict) else c
        for name, c in (concepts or {}).items()
    }
    with tempfile.TemporaryDirectory() as scratch, connect(Path(scratch), 1, 1000) as db:
        folder = Path(scratch, "extract")
        if source.kind == "table":
            extract = extract_table(db, source, folder)
        else:
            extract = extract_events(db, source, requests, folder, with_people)
        extract.save()
        frames = {name: db.connection.sql(f"FROM {sql}").df() for name, sql in _relations(extract)}
        return Read(Extract.load(folder), frames)


def _relations(extract):
    for name in ("rows", "patients", "periods", *EVENT_TABLES):
        if extract.path(name).exists():
            yield name, extract.table(name) if name in ("rows", "patients") else extract.records(name)
            if name in EVENT_TABLES:
                yield f"doubtful {name}", extract.doubtful(name)


def read_table(folder, table, files, concept=None, **keys):
    """Read one table beside three patients, through a concept `x` that by default selects all of it."""
    write_files(folder, PEOPLE | (files if isinstance(files, dict) else {f"{table}.csv": files}))
    return read(folder, {"x": {"table": table} | (concept or {"pattern": "."})}, with_people=False, **keys)


def visits(**selection):
    return Concept(table="visits", **selection)
