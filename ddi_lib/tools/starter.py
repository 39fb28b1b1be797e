"""`ddi init`: a first config for a source."""

import json
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from jinja2 import StrictUndefined, Template

from ddi_lib.checks.declared.records import OpenEnded
from ddi_lib.config.concepts import ConceptRequest
from ddi_lib.config.sources import EVENT_TABLES, Source
from ddi_lib.errors import InputError
from ddi_lib.sources.database import Database, connect, preview
from ddi_lib.sources.extraction.run import extract_events
from ddi_lib.sources.extraction.stored import Extract
from ddi_lib.sources.layouts.locate import find_table
from ddi_lib.sources.layouts.mapped import available_tables, open_analysis_table, open_mapped
from ddi_lib.tools.recognition import Proposal, known_kind, propose, survey

_LARGEST_PROBED = 2e9  # To read more bytes of drugs and periods would keep the user waiting.
_OPEN_SHARE = 0.001  # If a larger share of the drug records has no end, `open_ended` is set.
_MEMORY_MB = 3000
_TOUCHING = """SELECT 1 FROM {periods} QUALIFY start_time <= max(coalesce(end_time, 'infinity')) OVER (
    PARTITION BY patient_id ORDER BY start_time ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)"""


class _Setting(NamedTuple):
    """A value for one of the source's keys. The reason is written beside it, as a comment."""

    value: str
    reason: str


_LIFETIME = _Setting("lifetime", "there is no table of periods, so everyone is observed from birth to death")


@dataclass
class _Findings:
    """What a look at the source shows, for the template."""

    columns: list[str] = field(default_factory=lambda: ["age", "sex"])  # A model can use these.
    tables: list[str] = field(default_factory=list)
    has_supply: bool = False
    settings: dict[str, _Setting] = field(default_factory=dict)


def write_starter(folder: Path, source_path: Path) -> str:
    """Write `config.yaml` for a source into the folder, and return what to tell the user."""
    target = folder / "config.yaml"
    if target.exists():
        raise InputError(f"{target}: exists already, and is left as it is. Choose another folder.")
    kind = known_kind(source_path)
    with preview() as db:
        groups = [] if kind else survey(db, source_path)
        proposal = propose(groups) if len(groups) > 1 else None
        fallback_kind = "events" if proposal else "table"
        source = Source.model_validate({"kind": kind or fallback_kind, "path": str(source_path.resolve())})
        findings = _from_headers(db, source, proposal)
    folder.mkdir(parents=True, exist_ok=True)
    if kind:
        findings.settings = _from_records(source, folder, findings.has_supply) | findings.settings
    target.write_text(_config_text(source, proposal, findings), encoding="utf-8")
    lines = []
    task = "Name the drugs and the outcome in it"
    if proposal:
        lines += proposal.listing
        task = "Its `tables` are a guess from the names above. Correct them, name the drugs and the outcome"
    lines.append(f"Wrote {target} for a source of kind {source.kind}. {task}, then:")
    lines.append(f"  cd {shlex.quote(str(folder))}\n  ddi check config.yaml\n  ddi run config.yaml")
    return "\n".join(lines)


def _config_text(source: Source, proposal: Proposal | None, findings: _Findings) -> str:
    text = (Path(__file__).parent / "templates" / "config.yaml.j2").read_text(encoding="utf-8")
    template = Template(text, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    return template.render(
        quoted=lambda value: json.dumps(value, ensure_ascii=False),
        kind=source.kind,
        path=str(source.path),
        proposal=proposal,
        settings=findings.settings,
        columns=" ".join(", ".join(findings.columns).split()),  # A header may hold line breaks.
        outcome_table=next((table for table in EVENT_TABLES[1:] if table in findings.tables), "drugs"),
        has_creatinine=source.kind == "mimic" and "labs" in findings.tables,
        has_ancestors=source.kind == "omop" and find_table(source, "ancestors") is not None,
    )


def _from_headers(db: Database, source: Source, proposal: Proposal | None) -> _Findings:
    if source.kind == "table":
        return _Findings(columns=list(open_analysis_table(db, source).types))
    if proposal:
        settings = {} if "periods" in proposal.tables else {"periods": _LIFETIME}
        return _Findings(tables=list(proposal.tables), settings=settings)
    findings = _Findings()
    periods = find_table(source, "periods")
    findings.columns += open_mapped(db, source, "patients").further
    if periods:
        findings.columns += open_mapped(db, source, "periods", periods).further
    else:
        findings.settings["periods"] = _LIFETIME
    opened = {mapped.columns.table: mapped.columns for mapped in available_tables(db, source, EVENT_TABLES)}
    findings.tables = list(opened)
    if drugs := opened.get("drugs"):
        findings.has_supply = drugs.has("days_supply")
        if not (findings.has_supply or drugs.has("end_time")):
            reason = "the drug records have no end: SET how long each lasts"
            findings.settings["open_ended"] = _Setting("30d", reason)
    return findings


def _from_records(source: Source, folder: Path, has_supply: bool) -> dict[str, _Setting]:
    """Return the keys that the periods and the drug records call for."""
    periods = find_table(source, "periods")
    drugs = find_table(source, "drugs")
    files: set[Path] = set()
    for located in filter(None, (periods, drugs)):
        files.update(*located.inputs.values())
    if sum(file.stat().st_size for file in files) > _LARGEST_PROBED:
        return {}
    if not periods:
        source = source.model_copy(update={"periods": "lifetime"})
    every_drug = {"drugs": ConceptRequest(table="drugs", pattern=".", quiet=True)} if drugs else {}
    settings = {}
    with (
        TemporaryDirectory(dir=folder, prefix="work-") as scratch,
        connect(Path(scratch), 2, _MEMORY_MB) as db,
    ):
        try:
            extract = extract_events(db, source, every_drug, Path(scratch, "extract"), True)
        except InputError:
            return {}  # `ddi check` gives the cause.
        # Stays that touch are a transfer or a readmission, which is for the study to decide.
        touching = _TOUCHING.format(periods=extract.records("periods"))
        if source.kind != "mimic" and db.exists(f"({touching})", "true"):
            reason = "some periods touch or overlap; 30d would also bridge short gaps"
            settings["join_periods"] = _Setting("0d", reason)
        if drugs and _has_many_open_ended(db, extract):
            # An order with no end has not been stopped. A dispensing with none has lost its supply.
            of_an_order = "1d" if source.kind == "mimic" else "ongoing"
            reason = "some drug records have no end: ongoing, a duration, or drop"
            settings["open_ended"] = _Setting("30d" if has_supply else of_an_order, reason)
    return settings


def _has_many_open_ended(db: Database, extract: Extract) -> bool:
    open_ended = db.count(extract.doubtful("drugs"), f"cause = '{OpenEnded.id}'")
    return open_ended > 0 and open_ended > _OPEN_SHARE * db.count(extract.table("drugs"))
