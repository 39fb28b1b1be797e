"""The untidy form of the synthetic claims: members who behave less well, and records with the usual flaws."""

from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ddi_lib.estimation.data.sample import Ints
from ddi_lib.simulation.insurer_members import LAST_DAY, NEVER, Claims, Members, Supply

_UNKNOWN_DATE = date(1900, 1, 1)
_NOT_YET = date(9999, 12, 31)
_UNKNOWN_SYSTEMS = ("UN", "NI", "OT", None)
_LATEST_REFILL = 120  # days
_DAYS_UNTIL_LOST = 300  # on average


class UntidyClaims(Claims):
    def _delays(self, size: int, supply: int) -> Ints:
        """One refill in ten is early, by up to a supply, and one in ten is late by up to four months."""
        kind = self.rng.random(size)
        early = -self.rng.integers(1, supply, size)
        late = self.rng.triangular(6, 6, _LATEST_REFILL, size).astype(int)
        return np.select([kind < 0.1, kind < 0.2], [early, late], super()._delays(size, supply))

    def dispense(self, who: Ints, code: Any, start: Ints, until: Ints, dose: Any, supply: int = 30) -> Supply:
        """One in five who stop has a last fill billed and never collects it, so that it is reversed."""
        supplied = super().dispense(who, code, start, until, dose, supply)
        abandons = (start < until) & (self.rng.random(len(who)) < 0.2)
        reversed_on = supplied.end + self.rng.integers(0, min(supply, 14), len(who))
        for days, day in ((supply, supplied.end), (-supply, reversed_on)):
            fill = {"code": code, "start_time": day, "daily_dose": np.asarray(dose, float)}
            self.add("drugs", who, abandons, days_supply=days, **fill)
        return supplied

    def lose(self, members: Members, where: Any, day: Ints) -> None:
        leaves = day + np.minimum(self.rng.exponential(_DAYS_UNTIL_LOST, len(members)), NEVER).astype(int)
        members.leaves[where] = np.minimum(members.leaves, leaves)[where]

    def tables(self, last_day: Ints, first_id: int) -> dict[str, pa.Table]:
        tables = super().tables(last_day, first_id)
        tables["drugs"] = self._rebilled(tables["drugs"])
        tables["visits"] = self._with_open_stays(tables["visits"])
        for system in _UNKNOWN_SYSTEMS:
            tables["diagnoses"] = self._spoil(tables["diagnoses"], "system", 0.03, system)
        for name, column in (("drugs", "start_time"), ("diagnoses", "time"), ("patients", "birth_date")):
            tables[name] = self._spoil(tables[name], column, 0.005, _UNKNOWN_DATE)
        patients, periods = tables["patients"], tables["periods"]
        tables["patients"] = self._spoil(
            patients, "death_date", 0.5, _NOT_YET, patients["death_date"].is_null()
        )
        is_enrolled = pc.equal(periods["end_time"].cast(pa.int32()), LAST_DAY)
        tables["periods"] = self._spoil(periods, "end_time", 1, _NOT_YET, is_enrolled)
        return tables

    def _spoil(self, table: pa.Table, column: str, share: float, value: Any, among: Any = True) -> pa.Table:
        """Put a value, or a column of values, in a share of the rows `among` some."""
        is_chosen = pc.and_(pa.array(self.rng.random(len(table)) < share), among)
        spoilt = pc.if_else(is_chosen, value, table[column])
        return table.set_column(table.column_names.index(column), column, spoilt)

    def _rebilled(self, drugs: pa.Table) -> pa.Table:
        """Some fills are billed, reversed and billed again on the same day."""
        again = drugs.filter((self.rng.random(len(drugs)) < 0.03) & (drugs["days_supply"].to_numpy() > 0))
        reversals = self._spoil(again, "days_supply", 1, pc.negate(again["days_supply"]))
        return pa.concat_tables([drugs, reversals, again])

    def _with_open_stays(self, visits: pa.Table) -> pa.Table:
        """Half of the stays begin on the day before their diagnosis, and some have no discharge."""
        is_stay = pc.equal(visits["code"], "inpatient")
        day_before = pc.subtract(visits["start_time"].cast(pa.int32()), pa.scalar(1, pa.int32()))
        visits = self._spoil(visits, "start_time", 0.5, day_before.cast(pa.date32()), is_stay)
        return self._spoil(visits, "end_time", 0.15, None, is_stay)
