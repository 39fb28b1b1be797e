"""Build a study's cohort through the pipeline's own stages, in this process and so in a moment."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import yaml

from ddi_lib.checks.wording import message
from ddi_lib.config.yaml_file import merge
from ddi_lib.pipeline.lineage import Lineage
from tests.support.in_process import make, plan_of
from tests.support.workflow import DEMO

START = pd.Timestamp("2020-01-01")


def day(number):
    return None if number is None else START + pd.Timedelta(days=number)


@dataclass
class Built:
    cohort: pd.DataFrame
    attrition: dict
    findings: list
    codes: list
    exits: list
    hdps: list
    window_days: pd.DataFrame
    window_parts: list
    window_findings: list

    def records(self, words):
        """Count the records of the findings that say these words."""
        return sum(finding.count or 0 for finding in self.findings if words in message(finding))

    def warnings(self, check=None):
        """List the concept and count of each warning, or of one check's. Tests often omit the comparators."""
        warnings = [f for f in self.findings if f.level == "warning" and f.concept not in ("c", "q")]
        return [(finding.concept, finding.count) for finding in warnings if check in (None, finding.id)]

    def rows(self, *columns):
        """Return these columns as tuples, with times as days from START and None for a missing value."""
        frame = self.cohort[list(columns)]
        days = {
            name: (frame[name] - START) / pd.Timedelta(days=1) for name in frame.select_dtypes("datetime")
        }
        return [
            tuple(None if pd.isna(v) else v for v in row)
            for row in frame.assign(**days).astype(object).to_numpy()
        ]


def write_config(folder, config):
    path = Path(folder, "config.yaml")
    text = config if isinstance(config, str) else yaml.safe_dump(config, sort_keys=False)
    path.write_text(text, encoding="utf-8")
    return path


def build(config_path, study="s"):
    with tempfile.TemporaryDirectory() as folder:
        plan = plan_of(config_path, work=f"{folder}/work", results=f"{folder}/results")
        cohort = plan.steps[f"cohort {study}"].outputs
        outcomes = plan.steps[f"outcomes {study}"].outputs
        make(plan, outcomes.values())
        first, second = (Lineage.load(Path(outputs["lineage"])) for outputs in (cohort, outcomes))
        codes = [tuple(row) for row in first.codes + second.codes]
        findings = first.findings + second.findings
        entries = pd.read_parquet(outcomes["cohort"])
        windows = pd.read_parquet(outcomes["window_days"]), second.window_parts, second.window_findings
        return Built(entries, dict(first.attrition), findings, codes, second.exits, first.hdps, *windows)


def on_both(*patients):
    """Return drug records that put each patient on the object and the precipitant from day 0 to day 30."""
    return [(patient, drug, 0, 30) for patient in patients for drug in "ap"]


def event_tables(drugs, periods=None, diagnoses=(), labs=(), patients=None):
    """Make tiny tables from tuples that start with the patient, with times in days."""

    def table(rows, *columns):
        frame = pd.DataFrame(list(rows), columns=["patient_id", *columns]).astype({"patient_id": "int64"})
        for name in frame.filter(like="time"):
            times = frame[name].map(lambda days: None if pd.isna(days) else day(days))
            frame[name] = pd.to_datetime(times).astype("datetime64[us]")
        return frame.astype({name: str for name in ("code", "unit") if name in columns})

    ids = sorted({row[0] for row in drugs})
    people = {"patient_id": ids, "birth_date": pd.Timestamp("1950-06-15").date(), "sex": "F"}
    if periods is None:
        periods = [(patient, -1000, 1000) for patient in ids]
    labs = [(*row, "mg/dL")[:5] for row in labs]  # The unit may be left out.
    return {
        "patients": pd.DataFrame(people | (patients or {})),
        "periods": table(periods, "start_time", "end_time"),
        "drugs": table(drugs, "code", "start_time", "end_time"),
        "diagnoses": table(diagnoses, "code", "time"),
        "labs": table(labs, "code", "time", "value", "unit").astype({"value": float}),
    }


def write_tables(folder, tables):
    folder.mkdir(exist_ok=True, parents=True)
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
    return folder


def events_config(source, study=None, **over):
    """Return a config whose study `s` has the object a against c, and the precipitant p against q."""
    base = {
        "sources": {"db": {"kind": "events", "path": str(source), "times": "instants"}},
        "concepts": {code: {"table": "drugs", "codes": [code]} for code in "acpq"}
        | {"dx": {"table": "diagnoses", "prefixes": ["N18"]}, "lab": {"table": "labs", "codes": ["cr"]}},
        "studies": {
            "s": {
                "source": "db",
                "exposure": {
                    "object": {"exposed": "a", "comparator": "c"},
                    "precipitant": {"exposed": "p", "comparator": "q"},
                },
                "entries": "all",
                "outcomes": {"y": {"value": "0"}},
                "models": {"m": "1"},
            }
        },
    }
    return merge(merge(base, {"studies": {"s": study or {}}}), over)


def build_events(folder, tables, study=None, **over):
    return build(write_config(folder, events_config(write_tables(Path(folder, "db"), tables), study, **over)))


def demo_cohort(folder, kind, concepts=None):
    source = {"kind": kind, "path": str(folder), "scenario": None, "patients": None, "seed": None}
    if kind == "omop":
        source["periods"] = "visits"
    config = merge(yaml.safe_load(DEMO.read_text()), {"sources": {"hospital": source}})
    if concepts:
        config["concepts"] = concepts
    return build(write_config(folder, config), "synthetic_kidney")
