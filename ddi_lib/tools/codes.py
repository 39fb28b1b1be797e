"""`ddi codes`: search a source's codes."""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from ddi_lib.config.expressions import literal
from ddi_lib.config.project import read_project
from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.config.validation import ConfigError
from ddi_lib.errors import InputError
from ddi_lib.report.disclosure.masking import Mask
from ddi_lib.sources.database import Database, connect
from ddi_lib.sources.extraction.concepts import normalised
from ddi_lib.sources.layouts.locate import NoSuchTable, find_table, locate
from ddi_lib.sources.layouts.mapped import open_mapped
from ddi_lib.sources.values.columns import Columns
from ddi_lib.tools.count_table import print_table

_MOST_ROWS = 200
_MEMORY_MB = 3800


def print_codes(config_path: Path, text: str) -> None:
    # Only the sources need be valid: this is how a user finds what to write in the rest.
    project = read_project([config_path], {})
    if problems := [
        problem for problem in project.problems if problem.startswith(("sources", "work", "min_cell"))
    ]:
        raise ConfigError(problems)
    config = project.config
    sources = {
        name: source.as_written(name, config.work)
        for name, source in config.sources.items()
        if source.kind != "table"
    }
    if not sources:
        raise InputError(f"{config_path}: has no source with event tables, and so no codes to search.")
    Path(config.work).mkdir(parents=True, exist_ok=True)
    with (
        TemporaryDirectory(dir=config.work) as scratch,
        connect(Path(scratch), os.cpu_count() or 1, _MEMORY_MB) as db,
    ):
        for name, source in sources.items():
            found = sorted(
                _search(db, source, text), key=lambda row: (-max(row[3], config.min_cell - 1), row[:2])
            )
            title = f"{name}: {len(found)} codes match '{text}'" + (
                f"; the {_MOST_ROWS} commonest" if len(found) > _MOST_ROWS else ""
            )
            rows = [(*row[:3], Mask(config.min_cell).show(row[3])) for row in found[:_MOST_ROWS]]
            print_table(title, ["Table", "Code", "Name", "Records"], rows)


def _search(db: Database, source: Source, text: str) -> Iterator[tuple[str, str, str, int]]:
    names = "(SELECT NULL AS concept_id, NULL AS concept_name)"
    dictionary = (
        open_mapped(db, source, located).relation if (located := find_table(source, "names")) else names
    )
    for table in EVENT_TABLES:
        try:
            mapped = open_mapped(db, source, locate(source, table))
        except NoSuchTable:
            continue
        db.run(
            "CREATE OR REPLACE TEMP TABLE codes AS SELECT code, "
            f"count(*) AS records FROM {mapped.relation} GROUP BY code"
        )
        code = Columns(db, "codes", mapped.file, source, mapped.names).whole_text("code", "codes")
        named = dictionary if source.kind == "omop" or table == "labs" else names
        yield from db.rows(
            f"""SELECT '{table}', own.code, coalesce(concept_name::VARCHAR, '') AS name, records::BIGINT
            FROM (SELECT {code} AS code, sum(records) AS records FROM codes GROUP BY 1) AS own
            LEFT JOIN {named} ON try_cast(own.code AS BIGINT) = try_cast(concept_id AS BIGINT)
            WHERE contains({normalised("own.code", table)}, {normalised(literal(text), table)})
                OR contains(lower(concept_name::VARCHAR), lower({literal(text)}))"""
        )
