"""Write a synthetic source as raw event tables."""

import json
from contextlib import ExitStack
from pathlib import Path

import pyarrow.parquet as pq

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.config.sources import Source
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.simulation import SynthesiseSettings
from ddi_lib.simulation.claims import screen_claims
from ddi_lib.simulation.hospital import kidney_hospital
from ddi_lib.simulation.insurer import insurer_claims, true_contrasts


def run(settings: SynthesiseSettings, job: Job) -> None:
    size = settings.source.patients
    seed = settings.source.seed
    folder = job.outputs["source"]
    folder.mkdir()
    if settings.source.scenario == "claims":
        _write_claims(settings.source, folder)
    else:
        if settings.source.scenario == "kidney":
            tables, risks = kidney_hospital(size, seed)
            truth = {m.name: float(m.value(risks)) for m in measures(FACTORIAL_ARMS, {}) if not m.is_ratio}
            (folder / "truth.json").write_text(json.dumps(truth, indent=2))
        else:
            tables = screen_claims(size, seed, settings.source.drugs)
        for name, table in tables.items():
            table.to_parquet(folder / f"{name}.parquet", index=False)
    (folder / "README.txt").write_text(
        "Synthetic data, drawn by a seeded generator. They describe no real patient.\n"
    )


def _write_claims(source: Source, folder: Path) -> None:
    """Add each piece of the claims to the tables' files, and then write the truth of the whole."""
    pieces = []
    writers: dict[str, pq.ParquetWriter] = {}
    with ExitStack() as files:
        for tables, studies in insurer_claims(source.patients, source.seed, source.untidy):
            pieces.append(studies)
            while tables:  # Each is let go once it is written, before the next piece is drawn.
                name, table = tables.popitem()
                if name not in writers:
                    path = folder / f"{name}.parquet"
                    writers[name] = files.enter_context(pq.ParquetWriter(path, table.schema))
                writers[name].write_table(table)
    (folder / "truth.json").write_text(json.dumps(true_contrasts(pieces), indent=2))
