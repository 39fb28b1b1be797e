"""Write a synthetic source as raw event tables."""

import json

import pyarrow.parquet as pq

from ddi_lib.arms import FACTORIAL_ARMS
from ddi_lib.estimation.effects.contrasts import measures
from ddi_lib.pipeline.job import Job
from ddi_lib.pipeline.settings.simulation import SynthesiseSettings
from ddi_lib.simulation.claims import screen_claims
from ddi_lib.simulation.hospital import kidney_hospital
from ddi_lib.simulation.insurer import insurer_claims


def run(settings: SynthesiseSettings, job: Job) -> None:
    size = settings.source.patients
    seed = settings.source.seed
    folder = job.outputs["source"]
    folder.mkdir()
    if settings.source.scenario == "claims":
        claims, effects = insurer_claims(size, seed)
        (folder / "truth.json").write_text(json.dumps(effects, indent=2))
        for name, claimed in claims.items():
            pq.write_table(claimed, folder / f"{name}.parquet")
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
