"""Build a study's cohort through the pipeline's own stages, in this process and so in a moment."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import yaml

from ddi_lib.config.yaml_file import merge
from ddi_lib.pipeline.cohort_files import Lineage
from tests.support.in_process import make, plan_of
from tests.support.workflow import DEMO

START = pd.Timestamp("2020-01-01")


def day(number):
    return None if number is None else START + pd.Timedelta(days=number)


@dataclass
class Built:
    cohort: pd.DataFrame
    attrition: dict
    remarks: list
    codes: list
    exits: list
    hdps: list

    def records(self, reason):
        """Without the remarks that repeat a reason to count the entries that it bears on."""
        own = [remark for remark in self.remarks if "Such records" not in remark["reason"]]
        return sum(remark["records"] or 0 for remark in own if reason in remark["reason"])

    def warnings(self, words=""):
        """Each warning with these words, as its concept and count. Tests often leave out the comparators."""
        warnings = [r for r in self.remarks if r["action"] == "warning" and r["concept"] not in ("c", "q")]
        return [(remark["concept"], remark["records"]) for remark in warnings if words in remark["reason"]]

    def rows(self, *columns):
        """With times as days from START."""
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
    path.write_text(
        config if isinstance(config, str) else yaml.safe_dump(config, sort_keys=False), encoding="utf-8"
    )
    return path


def build(config_path, study="s"):
    with tempfile.TemporaryDirectory() as folder:
        plan = plan_of(config_path, work=f"{folder}/work", results=f"{folder}/results")
        cohort, outcomes = (plan.steps[f"{stage} {study}"].outputs for stage in ("cohort", "outcomes"))
        make(plan, outcomes.values())
        first, second = (Lineage.load(Path(outputs["lineage"])) for outputs in (cohort, outcomes))
        codes = [tuple(row) for row in first.codes + second.codes]
        cohort, remarks = pd.read_parquet(outcomes["cohort"]), first.remarks + second.remarks
        return Built(cohort, dict(first.attrition), remarks, codes, second.exits, first.hdps)


def on_both(*patients):
    """Drug records that put each patient on the object and the precipitant from day 0 to day 30."""
    return [(patient, drug, 0, 30) for patient in patients for drug in "ap"]


def event_tables(drugs, periods=None, diagnoses=(), labs=(), patients=None):
    """Tiny tables from tuples that start with the patient, with times in days."""

    def table(rows, *columns):
        frame = pd.DataFrame(list(rows), columns=["patient_id", *columns]).astype({"patient_id": "int64"})
        times = {
            name: pd.to_datetime(frame[name].map(lambda d: day(None if pd.isna(d) else d))).astype(
                "datetime64[us]"
            )
            for name in columns
            if "time" in name
        }
        return frame.assign(**times).astype({name: str for name in ("code", "unit") if name in columns})

    ids = sorted({row[0] for row in drugs})
    return {
        "patients": pd.DataFrame(
            {"patient_id": ids, "birth_date": pd.Timestamp("1950-06-15").date(), "sex": "F"}
            | (patients or {})
        ),
        "periods": table(
            [(i, -1000, 1000) for i in ids] if periods is None else periods, "start_time", "end_time"
        ),
        "drugs": table(drugs, "code", "start_time", "end_time"),
        "diagnoses": table(diagnoses, "code", "time"),
        "labs": table([(*row, "mg/dL")[:5] for row in labs], "code", "time", "value", "unit").astype(
            {"value": float}
        ),
    }


def write_tables(folder, tables):
    folder.mkdir(exist_ok=True, parents=True)
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
    return folder


def events_config(source, study=None, **over):
    """Object a against c, and precipitant p against q."""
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
    source = {"kind": kind, "path": str(folder), "scenario": None, "patients": None, "seed": None} | (
        {"periods": "visits"} if kind == "omop" else {}
    )
    config = merge(yaml.safe_load(DEMO.read_text()), {"sources": {"hospital": source}})
    return build(
        write_config(folder, config | ({"concepts": concepts} if concepts else {})), "synthetic_kidney"
    )
