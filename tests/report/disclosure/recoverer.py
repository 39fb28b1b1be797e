"""A reader who tries to work out a small count from a results folder. It uses none of the product's code.

Each figure bounds the number of patients of some kinds. A linear programme then finds the least and the most
that any other number can be. The reader is given more than is its due: an exact estimate by any method tells
it the sizes and events of the arms, and an exact unweighted risk or person-time tells it how many left.
"""

import html
import json
import re
from fractions import Fraction
from functools import cache
from itertools import pairwise, product

import numpy as np
import openpyxl
import pandas as pd
from scipy import optimize, sparse

from tests.report.disclosure.random_studies import HORIZON, TRAITS, with_columns

KINDS = with_columns(pd.DataFrame(product(*TRAITS.values()), columns=list(TRAITS)))
ARMS = ("00", "01", "10", "11")
_COLUMNS = {"any_bleed": "bleed", "severe_bleed": "severe", "has_ckd": "ckd", "lab=(missing)": "dialysis"}
_COLUMNS["female"] = "female"
_CONDITIONS = {"women": "female == 1", "men": "female == 0", "kidney": "ckd == 1", "robust": "frail == 0"}
_COUNTED = {"Entries", "Patients", "Events", "At risk at the horizon", "Excluded", "Remaining"}


@cache
def where(condition):
    return KINDS.eval(condition).to_numpy()


@cache
def _targets():
    """Return the names and the kinds of the sets whose sizes a reader might want."""
    arms = [f"a == {a} and {b} == {level}" for a, b, level in product((0, 1), ("b", "b2"), (0, 1))]
    choices = [
        arms,
        ["eligible == 1", "eligible == 0"],
        ["b2 == 9", "b2 != 9", "b2 != b", "frail == 1", "frail == 0"],
        ["female == 1", "female == 0"],
        ["ckd == 1", "ckd == 0", "dialysis == 1", "kidney == 'ckd'"],
        ["bleed == 1", "bleed == 0", *(f"course == '{course}'" for course in TRAITS["course"])],
    ]
    names = list(product(*(["a >= 0", *options] for options in choices)))
    return names, sparse.csr_array(np.array([np.all([*map(where, name)], axis=0) for name in names]))


def _table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False) if path.exists() else pd.DataFrame()


def _rows(folder, name):
    return list(_table(folder / f"{name}.csv").itertuples())


def _arms_of(measure):
    if measure.startswith("mean_"):
        return [measure[-2:]]
    side, level = measure.split("_")[0], measure[-1]
    return {"object": ["0" + level, "1" + level], "precipitant": [level + "0", level + "1"]}.get(side, ARMS)


class Recoverer:
    def __init__(self, results, study, most_leaks=20):
        self.results = results
        self.patients = study.patients
        self.min_cell = study.min_cell
        place = pd.MultiIndex.from_frame(KINDS[list(TRAITS)])
        self.kind = place.get_indexer(pd.MultiIndex.from_frame(self.patients[list(TRAITS)]))
        self.truth = np.bincount(self.kind, minlength=len(KINDS))
        self.main = self._cohort("s")
        self.bounds = {}
        self.leaks = []
        self.guesses = []  # whether a rounded risk times the true size gave the true events
        for folder in sorted(path for path in results.iterdir() if (path / "arms.csv").exists()):
            self._read_study(folder)
        self._read_estimates(_table(results / "summary.csv"))
        self._solve(most_leaks)

    # What is known

    def _cohort(self, study):
        """Return the kinds in each arm of a study, by its name."""
        parts = study.split("__")[1:]
        inside = np.all(
            [where("eligible == 1"), *(where(_CONDITIONS.get(p, "a >= 0")) for p in parts)], axis=0
        )
        b = "b2" if "recode" in parts else "b"
        return {arm: inside & where(f"a == {arm[0]} and {b} == {arm[1]}") for arm in ARMS}

    def _bound(self, kinds, low, high):
        assert low <= self.truth @ kinds <= high, "A printed count is wrong."
        _, least, most = self.bounds.get(kinds.tobytes(), (kinds, low, high))
        self.bounds[kinds.tobytes()] = kinds, max(low, least), min(high, most)

    def _told(self, kinds):
        self._bound(kinds, self.truth @ kinds, self.truth @ kinds)

    def _exactly(self, kinds):
        _, least, most = self.bounds.get(kinds.tobytes(), (kinds, 0, None))
        return least if least == most else None

    def _event_free(self, arm):
        """Return the kinds in the main study's arm with no event if their number is known, or else all."""
        everyone = self.main[arm]
        if None in (self._exactly(everyone), self._exactly(everyone & where("bleed == 1"))):
            return everyone
        self._told(everyone & where("bleed == 0"))
        return everyone & where("bleed == 0")

    def _printed(self, kinds, text, reach=1, in_main=None):
        """`in_main` has the kinds whose exact count, if the main study has shown it, may stand for these."""
        if text.isdigit():
            self._bound(kinds, int(text), int(text))
        elif text.startswith("<"):
            self._bound(kinds, int(int(text[1:]) == self.min_cell), int(text[1:]) - 1)
        elif text.startswith("~"):
            count = int(text[1:])
            margin = reach * max(self.min_cell, 5)
            low = min(count - margin, self.min_cell) if count <= 2 * margin else count - margin
            high = count + margin - 1
            known = None if in_main is None else self._exactly(in_main)
            if known and known > self.min_cell:  # Its band grows, at the cost of those on either side.
                least, most = max(known - self.min_cell, self.min_cell), known + self.min_cell
                if known < low:
                    low = max(low, most + 1)
                elif known > high:
                    high = min(high, least - 1)
                else:
                    low, high = min(low, least), max(high, most)
            self._bound(kinds, low, high)

    def _read_study(self, folder):
        arms = self._cohort(folder.name)
        everyone = np.any(list(arms.values()), axis=0)
        for row in _rows(folder, "arms"):
            self._printed(arms[row.arm], row.entries, in_main=self.main[row.arm])
            self._printed(arms[row.arm], row.patients, in_main=self.main[row.arm])
        self._read_attrition(folder, everyone)
        for row in (*_rows(folder, "events"), *_rows(folder, "follow_up")):
            self._printed(arms[row.arm], row.entries, in_main=self.main[row.arm])
            has = where(f"{_COLUMNS[row.outcome]} == 1")
            self._printed(arms[row.arm] & has, row.events, in_main=self.main[row.arm] & has)
        self._read_covariates(folder, arms)
        for row in _rows(folder, "diagnostics"):
            if row.check == "missing":
                self._printed(everyone & where("dialysis == 1"), row.count)
            elif row.check in ("effective_sample_size", "largest_weight") and row.value:
                self._told(arms[row.arm])
        self._read_estimates(_table(folder / "estimates.csv"))
        self._read_follow_up(folder, arms)
        self._read_pages(folder)

    def _read_attrition(self, folder, everyone):
        parts = folder.name.split("__")[1:]
        left = where("a >= 0")
        rows = _rows(folder, "attrition")
        self._printed(everyone, rows[-1].remaining, in_main=where("eligible == 1"))
        for row in rows:
            conditions = {"Eligible": "eligible == 1", "Not frail": "frail == 0"}
            if "recode" in parts:
                conditions["On the precipitant or its comparator"] = "b2 != 9"
            condition = conditions.get(row.step, "a >= 0")
            if row.step.lower().startswith("subgroup"):
                condition = _CONDITIONS[parts[-1]]
            self._printed(left & ~where(condition), row.excluded, reach=3)
            left = left & where(condition)
            self._printed(left, row.remaining, in_main=where("eligible == 1"))
        assert (left == everyone).all()

    def _read_covariates(self, folder, arms):
        for row in _rows(folder, "baseline"):
            if row.covariate in _COLUMNS:
                has = where(f"{_COLUMNS[row.covariate]} == 1")
                kinds = arms[row.arm] & has
                self._printed(kinds, row.count, in_main=self.main[row.arm] & has)
                if len(row.mean) > 8:
                    self._told(kinds)
                    self._told(arms[row.arm])
        for name in ("balance", "pairwise_balance"):
            for _, _, _, _, covariate, *values in _rows(folder, name):
                for kinds in arms.values() if covariate in _COLUMNS and len(max(values, key=len)) > 8 else ():
                    self._told(kinds & where(f"{_COLUMNS[covariate]} == 1"))

    def _read_estimates(self, table):
        cohorts = {study: self._cohort(study) for study in set(table["study"])}
        exact = set()
        for row in table[table["estimate"] != ""].itertuples():
            if getattr(row, "rounded", "False") == "False":
                exact |= {
                    (row.study, row.outcome, arm, row.method == "crude") for arm in _arms_of(row.measure)
                }
            elif row.measure.startswith("mean_") and row.outcome == "severe_bleed":
                self._guess(cohorts[row.study][row.measure[-2:]], row)
        for study, outcome, arm, is_crude in exact:
            kinds = cohorts[study][arm]
            self._told(kinds)
            self._told(kinds & where(f"{_COLUMNS[outcome]} == 1"))
            if is_crude and outcome == "any_bleed":
                self._told(kinds & where("course == 'left'"))

    def _guess(self, kinds, row):
        """Try a risk that is said to be rounded: times the size, and with its standard error."""
        with_event = kinds & where("severe == 1")
        size, events = self.truth @ kinds, self.truth @ with_event
        risk, se = float(row.estimate), float(row.se or "nan")
        if row.method == "crude":
            self.guesses.append(round(risk * size) == events)
        if abs(risk * (1 - risk) / se**2 - size) < 0.01 * size and round(risk * size) == events:
            self._told(with_event)

    def _read_follow_up(self, folder, arms):
        curves = _table(folder / "curves.csv")
        for row in _rows(folder, "follow_up"):
            kinds = arms[row.arm]
            own = self.patients[kinds[self.kind]]
            completed = kinds & where("course == 'completed'")
            event_free = self._event_free(row.arm)
            self._printed(completed, row.at_risk, in_main=event_free)
            time = float(row.person_time or "nan")
            if time == own["days"].sum() and time != float(f"{time:.3g}"):
                self._told(kinds & where("course == 'left'"))
            points = curves[curves["arm"] == row.arm]
            for point in points[points["time"].astype(float).isin([0, HORIZON])].itertuples():
                is_last = float(point.time) == HORIZON
                in_main = event_free if is_last else self.main[row.arm]
                self._printed(completed if is_last else kinds, point.at_risk, in_main=in_main)
                if is_last and point.at_risk.isdigit() and not row.at_risk.isdigit():
                    self.leaks.append(f"{folder.name}: curves.csv prints what follow_up.csv masks")
            self._read_steps(
                folder.name, points[(points["method"] == "crude") & (points["incidence"] != "")], own
            )

    def _read_steps(self, study, points, own):
        """A step of one day is the events over those at risk. Two of them give the few who left between."""
        known = [(0.0, len(own))]
        survival = zip(points["time"].astype(float), 1 - points["incidence"].astype(float), strict=True)
        for (_, before), (time, after) in pairwise(survival):
            hazard = 1 - after / before if before else 0
            at_risk = (own["days"] >= time).sum()
            is_exact = abs(Fraction(hazard).limit_denominator(len(own)) - hazard) < 1e-12
            is_long = len(repr(round(after, 12))) > 10
            if hazard and is_exact and is_long and abs(hazard * at_risk - round(hazard * at_risk)) < 1e-8:
                known.append((time, at_risk))
        for (start, _), (stop, _) in pairwise(known):
            left = ((own["course"] == "left") & (own["days"] >= start) & (own["days"] < stop)).sum()
            if 0 < left < self.min_cell:
                self.leaks.append(f"{study}: {left} left between days {start:g} and {stop:g}")

    def _read_pages(self, folder):
        """A count in a page, a workbook or a JSON file must be one that the CSV files have told already."""
        tables = [_table(path) for path in folder.glob("*.csv") if not path.name.startswith("table")]
        if (folder / "sensitivity.csv").exists():
            tables += [_table(path) for path in self.results.glob("*/a[rt]*.csv")]
        tables = [table for table in tables if "Analysis" not in table]
        printed = {cell for table in tables for cell in table.to_numpy().ravel() if cell.isdigit()}
        sizes = {self.truth @ kinds for kinds in self._cohort(folder.name).values()}
        for path in folder.iterdir():
            found = set(_counts_in(path))
            if path.suffix == ".json":
                found = {
                    str(n) for n in _numbers(json.loads(path.read_text())) if n in sizes and n > 30 and n % 10
                }
            self.leaks += [f"{folder.name}: {path.name} alone prints {count}" for count in found - printed]

    # What follows

    def _solve(self, most_leaks):
        names, targets = _targets()
        true = targets @ self.truth
        kinds, low, high = zip(*self.bounds.values(), strict=True)
        known = optimize.LinearConstraint(sparse.csr_array(np.array(kinds, float)), low, high)
        suspects = np.flatnonzero((true > 0) & (true < self.min_cell))
        while len(suspects) and len(self.leaks) < most_leaks:
            first, own = suspects[0], targets[suspects]
            is_open = np.zeros(len(suspects), bool)
            for sign in (1, -1):
                aim = sign * own[[0]].toarray()[0].astype(float)
                rival = optimize.milp(aim, constraints=known, bounds=optimize.Bounds(0, 1e5)).x
                is_open |= abs(own @ rival - true[suspects]) > 1 - 1e-6
                if is_open[0]:
                    break
            else:
                about = " and ".join(part for part in names[first] if part != "a >= 0")
                self.leaks.append(f"{true[first]} have {about}")
            suspects = suspects[1:][~is_open[1:]]


def _numbers(value):
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers(item)
    elif isinstance(value, int):
        yield value


def _plain(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def _grids(path):
    """Return the tables of a file, each as rows of text."""
    if path.suffix == ".xlsx":
        sheets = openpyxl.load_workbook(path).worksheets
        return [[["" if cell is None else str(cell) for cell in row] for row in s.values] for s in sheets]
    if path.suffix == ".tex":
        tables = path.read_text().split(r"\toprule")
        return [[[c.strip(" \\") for c in line.split(" & ")] for line in t.splitlines()] for t in tables]
    if path.suffix == ".html":
        rows = (re.findall(r"<tr.*?</tr>", table, re.DOTALL) for table in path.read_text().split("<table"))
        return [[list(map(_plain, re.findall(r"<t[hd].*?</t[hd]>", r, re.DOTALL))) for r in t] for t in rows]
    return []


def _counts_in(path):
    """Yield the exact counts that a page or a workbook prints, in its tables and its sentences."""
    for grid in _grids(path):
        columns = set()
        for row in grid:
            for place, cell in enumerate(row):
                count = re.fullmatch(r"(\d[\d,]*)( \([\d.]+\\?%\))?", cell)
                if count and (count[2] or place in columns or row[0] == "Entries"):
                    yield count[1].replace(",", "")
            columns |= {place for place, cell in enumerate(row) if cell in _COUNTED and place}
    if path.suffix == ".html":
        sentences = re.findall(r"<p[ >].*?</p>", path.read_text(), re.DOTALL)
        pattern = r"(?<![~<\d.,])(?<!under )(?<!least )(\d[\d,]*) (?:entries|patients|events)"
        yield from (
            count.replace(",", "") for text in sentences for count in re.findall(pattern, _plain(text))
        )
