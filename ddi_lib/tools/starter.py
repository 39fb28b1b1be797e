"""`ddi init`: a first config for a source."""

import json
import shlex
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from jinja2 import StrictUndefined, Template

from ddi_lib.config.concepts import ConceptRequest
from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, connect, preview
from ddi_lib.sources.extraction.run import extract_events
from ddi_lib.sources.layouts.locate import find_table
from ddi_lib.sources.layouts.mapped import available_tables, open_analysis_table, open_mapped
from ddi_lib.tools.recognition import Proposal, known_kind, propose, survey

_LARGEST_PROBED = 2e9  # bytes of drugs and periods; more would keep the user waiting
_OPEN_SHARE = 0.001  # of the drug records
_MEMORY_MB = 3000
_TOUCHING = """SELECT 1 FROM {periods} QUALIFY start_time <= max(coalesce(end_time, 'infinity')) OVER (
    PARTITION BY patient_id ORDER BY start_time ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)"""


def write_starter(folder: Path, source_path: Path) -> str:
    """Returns what to tell the user."""
    target, path = folder / "config.yaml", str(source_path.resolve())
    if target.exists():
        raise InputError(f"{target}: exists already, and is left as it is. Choose another folder.")
    kind, proposal = known_kind(source_path), None
    with preview() as db:
        if kind is None and len(groups := survey(db, source_path)) > 1:
            proposal = propose(groups)
        source = Source.model_validate({"kind": kind or ("events" if proposal else "table"), "path": path})
        facts = _from_headers(db, source, proposal)
    folder.mkdir(parents=True, exist_ok=True)
    settings = (_from_records(source, folder, facts["has_supply"]) if kind else {}) | facts.pop("settings")
    text = (Path(__file__).parent / "templates" / "config.yaml.j2").read_text(encoding="utf-8")
    template = Template(text, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    template.globals["quoted"] = lambda value: json.dumps(value, ensure_ascii=False)
    content = template.render(kind=source.kind, path=path, proposal=proposal, settings=settings, **facts)
    target.write_text(content, encoding="utf-8")
    task = "Name the drugs and the outcome in it"
    if proposal:
        task = "Its `tables` are a guess from the names above. Correct them, name the drugs and the outcome"
    return "\n".join(
        [
            *(proposal.listing if proposal else ()),
            f"Wrote {target} for a source of kind {source.kind}. {task}, then:",
            f"  cd {shlex.quote(str(folder))}\n  ddi check config.yaml\n  ddi run config.yaml",
        ]
    )


_Settings = dict[str, tuple[str, str]]  # a key's value, and why it is there
_LIFETIME = {
    "periods": ("lifetime", "there is no table of periods, so everyone is observed from birth to death")
}


def _from_headers(db: Database, source: Source, proposal: Proposal | None) -> dict[str, Any]:
    columns, tables, settings, drugs = ["age", "sex"], [], {}, None
    if source.kind == "table":
        columns = list(open_analysis_table(db, source).types)
    elif proposal:
        tables, settings = list(proposal.tables), {} if "periods" in proposal.tables else dict(_LIFETIME)
    else:
        periods = find_table(source, "periods")
        columns += open_mapped(db, source, "patients").further
        columns += open_mapped(db, source, "periods", periods).further if periods else []
        opened = {
            mapped.columns.table: mapped.columns for mapped in available_tables(db, source, EVENT_TABLES)
        }
        tables, settings = list(opened), {} if periods else dict(_LIFETIME)
        if (drugs := opened.get("drugs")) and not (drugs.has("end_time") or drugs.has("days_supply")):
            settings["open_ended"] = ("30d", "the drug records have no end: SET how long each lasts")
    return {
        "columns": " ".join(", ".join(columns).split()),
        "outcome_table": next((table for table in EVENT_TABLES[1:] if table in tables), "drugs"),
        "has_creatinine": source.kind == "mimic" and "labs" in tables,
        "has_ancestors": source.kind == "omop" and find_table(source, "ancestors") is not None,
        "has_supply": bool(drugs and drugs.has("days_supply")),
        "settings": settings,
    }


def _from_records(source: Source, folder: Path, has_supply: bool) -> _Settings:
    """The keys that the periods and the drug records call for."""
    periods, drugs = (find_table(source, table) for table in ("periods", "drugs"))
    files = [file for table in (periods, drugs) if table for files in table.inputs.values() for file in files]
    if sum(file.stat().st_size for file in set(files)) > _LARGEST_PROBED:
        return {}
    source = source.model_copy(update={} if periods else {"periods": "lifetime"})
    every_drug = {"drugs": ConceptRequest(table="drugs", pattern=".", quiet=True)} if drugs else {}
    settings: _Settings = {}
    with (
        TemporaryDirectory(dir=folder, prefix="work-") as scratch,
        connect(Path(scratch), 2, _MEMORY_MB) as db,
    ):
        try:
            extract = extract_events(db, source, every_drug, Path(scratch, "extract"), True)
        except InputError:
            return {}  # `ddi check` gives the cause
        # Stays that touch are a transfer or a readmission, which is for the study to decide.
        if source.kind != "mimic" and db.exists(
            f"({_TOUCHING.format(periods=extract.records('periods'))})", "true"
        ):
            settings["join_periods"] = (
                "0d",
                "some periods touch or overlap; 30d would also bridge short gaps",
            )
        open_ended = db.count(extract.doubtful("drugs"), "key = 'open_ended'") if drugs else 0
        if open_ended and open_ended > _OPEN_SHARE * db.count(extract.table("drugs")):
            # An order with no end has not been stopped. A dispensing with none has lost its supply.
            value = "30d" if has_supply else "1d" if source.kind == "mimic" else "ongoing"
            settings["open_ended"] = (value, "some drug records have no end: ongoing, a duration, or drop")
    return settings
