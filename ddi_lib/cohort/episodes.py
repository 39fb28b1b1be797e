"""Each drug's episodes, built once for all the pairs that it is in, and other facts that they share."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ddi_lib.config.durations import seconds
from ddi_lib.config.exposure import EpisodeRules
from ddi_lib.config.names import short_hash
from ddi_lib.config.parse_tree import literal
from ddi_lib.sources.database import Database, parquet, read_sql
from ddi_lib.sources.extraction.stored import Extract


def _if_written(path: Path) -> str | None:
    return parquet(path) if path.exists() else None


@dataclass(frozen=True)
class Episodes:
    """The episodes are a folder with a file per drug, so that a pair reads only its own."""

    folder: Path

    def _path(self, drug: str, part: str = "") -> Path:
        return self.folder / f"{short_hash(drug, 16)}{part}.parquet"

    def of(self, drug: str) -> str:
        """Return a drug's episodes, as a relation of `patient_id`, `start_time` and `end_time`."""
        return parquet(self._path(drug))

    def doubts(self, drug: str) -> str | None:
        """Return the spans in which a drug's use is in doubt, if any, with their `cause` and `is_common`."""
        return _if_written(self._path(drug, "-doubts"))

    @property
    def seams(self) -> str | None:
        """Return the periods that touch or overlap another, if any do."""
        return _if_written(self.folder / "seams.parquet")

    @property
    def has_deaths(self) -> bool:
        """Say whether the source records any death."""
        return (self.folder / "deaths").exists()

    def write(self, db: Database, extract: Extract, drugs: Sequence[str], rules: EpisodeRules) -> None:
        """Make the folder, and write these drugs' episodes and doubts, and the seams of the periods."""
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
            query = f"SELECT * EXCLUDE (drug) FROM episodes WHERE drug = {number}"
            db.write(query, self._path(drug), packed=True)
        self._write_doubts(db, extract, drugs, rules)
        if db.count(extract.table("patients"), "death_date IS NOT NULL"):
            (self.folder / "deaths").touch()
        periods = extract.records("periods")
        if db.value(f"SELECT count(*) > count(DISTINCT patient_id) FROM {periods}"):
            seams = self.folder / "seams.parquet"
            written = db.write(read_sql(__file__, "seams.sql", periods=periods), seams)
            if not written:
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
