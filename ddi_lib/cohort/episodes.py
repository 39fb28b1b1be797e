"""Each drug's episodes, built once for all the pairs that it is in, and what else all of them ask."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ddi_lib.config.durations import seconds
from ddi_lib.config.exposure import EpisodeRules
from ddi_lib.config.expressions import literal
from ddi_lib.config.names import short_hash
from ddi_lib.sources.database import Database, parquet, read_sql
from ddi_lib.sources.extraction.stored import Extract


@dataclass(frozen=True)
class Episodes:
    """A folder with a file per drug, so that a pair reads only its own."""

    folder: Path

    def _path(self, drug: str, part: str = "") -> Path:
        return self.folder / f"{short_hash(drug, 16)}{part}.parquet"

    def of(self, drug: str) -> str:
        """A relation of `patient_id`, `start_time` and `end_time`."""
        return parquet(self._path(drug))

    def doubts(self, drug: str) -> str | None:
        """The same, with `reason` and `key`, for the times at which the drug's use is in doubt."""
        return parquet(path) if (path := self._path(drug, "-doubts")).exists() else None

    @property
    def seams(self) -> str | None:
        """The periods that touch or overlap another, if any do."""
        return parquet(path) if (path := self.folder / "seams.parquet").exists() else None

    @property
    def has_deaths(self) -> bool:
        """Whether the source records any."""
        return (self.folder / "deaths").exists()

    def write(self, db: Database, extract: Extract, drugs: Sequence[str], rules: EpisodeRules) -> None:
        db.run("SET preserve_insertion_order = false")
        numbered = ", ".join(f"({literal(drug)}, {number}::SMALLINT)" for number, drug in enumerate(drugs))
        db.run(f"CREATE TEMP TABLE numbered AS FROM (VALUES {numbered}) AS numbered(concept, drug)")
        db.run(
            read_sql(
                __file__,
                "episodes.sql",
                drugs=extract.records("drugs"),
                supplies=read_sql(__file__, "stockpiling.sql") if rules.stockpile else "FROM records",
                gap_seconds=str(seconds(rules.gap)),
            )
        )
        self.folder.mkdir()
        for number, drug in enumerate(drugs):
            db.write(
                f"SELECT * EXCLUDE (drug) FROM episodes WHERE drug = {number}", self._path(drug), packed=True
            )
        self._write_doubts(db, extract, drugs, rules)
        if db.count(extract.table("patients"), "death_date IS NOT NULL"):
            (self.folder / "deaths").touch()
        seams, periods = self.folder / "seams.parquet", extract.records("periods")
        has_several = db.value(f"SELECT count(*) > count(DISTINCT patient_id) FROM {periods}")
        if has_several and not db.write(read_sql(__file__, "seams.sql", periods=periods), seams):
            seams.unlink()

    def _write_doubts(
        self, db: Database, extract: Extract, drugs: Sequence[str], rules: EpisodeRules
    ) -> None:
        parts = []
        if extract.has_doubtful("drugs"):
            parts.append(read_sql(__file__, "doubted_drugs.sql", doubtful=extract.doubtful("drugs")))
        if rules.stockpile:
            parts.append(read_sql(__file__, "repeated_fills.sql", drugs=extract.records("drugs")))
        if parts:
            db.run(f"CREATE TEMP TABLE doubts AS {' UNION ALL '.join(parts)}")
            for (number,) in db.rows("SELECT DISTINCT drug FROM doubts"):
                own = f"SELECT * EXCLUDE (drug) FROM doubts WHERE drug = {number}"
                db.write(own, self._path(drugs[number], "-doubts"))
