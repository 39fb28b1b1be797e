"""The members of a synthetic insurer, and the claims that are written for them. Times are days since 1970."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import expit

from ddi_lib.estimation.data.sample import Floats, Ints

NEVER = 100_000
LINGERS = 7  # the days that an interaction outlasts the supply
_FIRST_ENTRY, LAST_DAY = (int(np.datetime64(day).astype(int)) for day in ("2018-01-01", "2023-12-31"))
# Each condition's code gives the log odds of having it at 72, and what it adds to frailty.
_CONDITIONS = {"N18.3": (-1.5, 0.8), "I50.9": (-1.4, 0.8), "E11.9": (-0.9, 0), "J44.9": (-1.7, 0)}
_BACKGROUND_DRUGS = ("atorvastatin", "lisinopril", "metformin", "levothyroxine", "furosemide")
_DATES = ("time", "start_time", "end_time", "birth_date", "death_date")


class Lapse(NamedTuple):
    """The days on which some members' drug had no effect, as they had run out and not yet refilled."""

    rows: Ints
    start: Ints
    end: Ints


class Supply(NamedTuple):
    end: Ints  # the day on which each member runs out for good
    lapses: list[Lapse]


class Claims:
    """The tables, gathered a part at a time."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self._parts: dict[str, list[dict[str, Any]]] = defaultdict(list)

    def add(self, table: str, who: Ints, where: Any = True, **columns: Any) -> None:
        """Add a row for each member of `who` for whom `where` holds. A single value stands for them all."""
        kept = np.broadcast_to(where, who.shape)
        columns = {"patient_id": who, **columns}
        self._parts[table].append({n: np.broadcast_to(v, who.shape)[kept] for n, v in columns.items()})

    def diagnose(
        self, who: Ints, where: Any, code: Any, day: Ints, position: int = 1, admitted: bool = False
    ) -> None:
        """Add a diagnosis, with the visit at which it was made."""
        nights = self.rng.integers(1, 7, len(who)) if admitted else 0
        kind = "inpatient" if admitted else "outpatient"
        self.add("visits", who, where, code=kind, start_time=day, end_time=day + nights)
        self.add("diagnoses", who, where, code=code, time=day, position=position, system="icd10")

    def dispense(self, who: Ints, code: Any, start: Ints, until: Ints, dose: Any, supply: int = 30) -> Supply:
        """Add fills from `start` until `until`. A member begins on one when the last is used up."""
        code, dose = (np.broadcast_to(value, who.shape) for value in (code, dose))
        due = start.copy()
        end = start.copy()
        lapses = []
        while (due < until).any():
            rows = np.flatnonzero(due < until)
            fill = {"code": code[rows], "start_time": due[rows], "daily_dose": dose[rows].astype(float)}
            self.add("drugs", who[rows], days_supply=supply, **fill)
            if len(late := rows[due[rows] > end[rows] + LINGERS]):
                lapses.append(Lapse(late, end[late] + LINGERS, due[late]))
            end[rows] = np.maximum(due[rows], end[rows]) + supply
            due[rows] = end[rows] + self._delays(len(rows), supply)
        return Supply(end, lapses)

    def _delays(self, size: int, supply: int) -> Ints:
        """Draw the days from running out to the refill."""
        return self.rng.integers(0, 6, size)

    def lose(self, members: "Members", where: Any, day: Ints) -> None:
        """Let these members leave sooner from this day on. In tidy claims, none does."""

    def tables(self, last_day: Ints, first_id: int) -> dict[str, pa.Table]:
        """Join the parts of each table, and leave out what would be claimed after a member's last day."""

        def table(part: dict[str, Any]) -> pa.Table:
            began = part.get("time", part.get("start_time", 0))
            numbered = part | {"patient_id": part["patient_id"] + first_id}
            columns = {
                name: pa.array(values.astype("datetime64[D]"), mask=values >= NEVER)
                if name in _DATES
                else pa.array(values)
                for name, values in numbered.items()
            }
            return pa.table(columns).filter(began <= last_day[part["patient_id"]])

        return {name: pa.concat_tables(map(table, parts)) for name, parts in self._parts.items()}


@dataclass
class Members:
    id: Ints
    age: Ints
    index: Ints  # the day on which they can enter their study
    frailty: Floats  # the confounder: linear in age, kidney disease, heart failure and admissions
    leaves: Ints  # the last day of enrolment, if alive
    dies: Ints

    def __len__(self) -> int:
        return len(self.id)

    def part(self, rows: slice) -> "Members":
        """Return a view of some members, so that a death set in it is set in the whole."""
        return Members(**{name: values[rows] for name, values in vars(self).items()})

    @property
    def last_day(self) -> Ints:
        return np.minimum(self.leaves, self.dies)


def enrol(claims: Claims, size: int) -> Members:
    """Draw the members, and add the care that they have whatever their drugs."""
    rng = claims.rng
    who = np.arange(size)
    age = rng.integers(55, 90, size)
    index = _FIRST_ENTRY + rng.integers(0, 1800, size)
    frailty = (age - 72) / 20 - 0.5

    def in_the_past_year() -> Ints:
        return index - rng.integers(10, 360, size)

    for code, (log_odds, weight) in _CONDITIONS.items():
        has = rng.random(size) < expit(log_odds + (age - 72) / 20)
        claims.diagnose(who, has, code, in_the_past_year())
        frailty += weight * has
    for _ in range(2):
        admitted = rng.random(size) < 0.15
        claims.diagnose(who, admitted, "J18.9", in_the_past_year(), admitted=True)
        frailty += 0.5 * admitted
    for drug in _BACKGROUND_DRUGS:
        start = in_the_past_year()
        claims.dispense(who, drug, start, start + (rng.random(size) < 0.25), 10, supply=90)
    claims.diagnose(who, rng.random(size) < 0.08, "H25.9", index + rng.integers(1, 365, size))
    leaves = np.minimum(index + 31 + rng.exponential(1500, size).astype(int), LAST_DAY)
    dies = index + 1 + np.minimum(rng.exponential(365 / 0.03 / np.exp(0.5 * frailty)), NEVER).astype(int)
    return Members(who, age, index, frailty, leaves, dies)


def register(claims: Claims, members: Members) -> None:
    """Add the table of patients, and a row of enrolment for each calendar year."""
    rng = claims.rng
    size = len(members)
    last_day = members.last_day
    claims.add(
        "patients",
        members.id,
        birth_date=members.index - (members.age * 365.25 + rng.integers(5, 360, size)).astype(int),
        sex=rng.choice(["F", "M"], size),
        death_date=np.where(members.dies <= members.leaves, members.dies, NEVER),
        region=rng.choice(["east", "north", "south", "west"], size),
    )
    joins = members.index - rng.integers(250, 1100, size)
    new_years = np.arange("2014", "2025", dtype="datetime64[Y]").astype("datetime64[D]").astype(int)
    for first, following in pairwise(new_years):
        start, end = np.maximum(joins, first), np.minimum(last_day, following - 1)
        claims.add("periods", members.id, start <= end, start_time=start, end_time=end)
