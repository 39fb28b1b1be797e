"""Mask small counts, and as much beside them as would give them away."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ddi_lib.checks.wording import MASKED
from ddi_lib.estimation.data.sample import Floats
from ddi_lib.report.disclosure.rounding import Band

_LEAST_GRAIN = 10  # The edges of narrower bands too often meet.


@dataclass(frozen=True)
class Mask:
    min_cell: int
    strict: bool = False

    def is_small(self, count: float) -> bool:
        return 0 < count < self.min_cell

    def splits_small(self, count: float, total: float) -> bool:
        """Say whether those who have a trait, or those who do not, are few."""
        return self.is_small(count) or self.is_small(total - count)

    def show(self, count: float | None, hide: bool = False) -> str:
        """Write a count for a table. A small one reads as `<5` even with `hide`."""
        if count is None or pd.isna(count):
            return ""
        if self.is_small(count):
            return f"<{self.min_cell}"
        return MASKED if hide else str(int(count))

    @property
    def grain(self) -> int:
        """Strict masking rounds to multiples of this, which is wide enough to lose a small count in."""
        return max(2 * self.min_cell, _LEAST_GRAIN)

    def rounded(self, count: float) -> int:
        return self.grain * max(1, int(count / self.grain + 0.5)) if count else 0

    def roughly(self, count: float | None, hide: bool = False) -> str:
        """Write a count whose overlap with the others is unknown, which strict masking therefore rounds."""
        text = self.show(count, hide)
        return f"~{self.rounded(int(text))}" if self.strict and text.isdigit() and int(text) else text

    def is_low(self, count: float) -> bool:
        """Say whether a count is in the lowest band, which is chosen so that neither end is small."""
        return count <= self.min_cell

    def band(self, count: int, main: int | None = None) -> Band:
        """Return the counts that strict masking shows alike. The lowest band stands as 0.

        Any count within `min_cell` of the `main` study's exact one reads as that would. Otherwise one band
        could show that a patient was lost, and another that it was no more than one.
        """
        if self.is_low(count):
            return Band(0, 0, self.min_cell)
        if main and not self.is_low(main):
            shown, low, high = self.band(main)
            low = max(min(low, main - self.min_cell), self.min_cell + 1)
            high = max(high, main + self.min_cell)
            if low <= count <= high:
                return Band(shown, low, high)
        shown = self.rounded(count)
        reach = self.grain // 2
        return Band(shown, shown - reach if shown > self.grain else self.min_cell + 1, shown + reach - 1)

    def banded(self, count: int, main: int | None = None) -> str:
        """Write a count of entries by its band, which does not tell none from a few."""
        return f"<{self.min_cell + 1}" if self.is_low(count) else f"~{self.band(count, main).shown}"

    def hidden_parts(self, counts: Sequence[int]) -> set[int]:
        """Return the positions to hide among counts with a known total: the small, and the next least."""
        hidden = {index for index, count in enumerate(counts) if self.is_small(count)}
        large = [index for index, count in enumerate(counts) if count >= self.min_cell]
        if hidden and large:
            hidden.add(min(large, key=lambda index: counts[index]))
        return hidden

    def attrition(self, remaining: Sequence[int], hide_last: bool) -> tuple[list[str], list[str]]:
        """Write how many each step excludes and leaves. A small step is hidden with a large one."""
        # The cohort counts as a last step, after which nobody remains.
        removed = [0, *(-np.diff([*remaining, 0]))]
        last = len(remaining)
        large = [step for step in range(last) if removed[step] >= self.min_cell]
        partners = set()
        hidden_totals: set[int] = set()
        for step, count in enumerate(removed):
            if self.is_small(count) or (step == last and hide_last):
                partner = next((other for other in large if other > step), max(large, default=0))
                partners.add(partner)
                hidden_totals.update(range(min(step, partner), max(step, partner)))
        excluded = [self.show(removed[step], step > 0 and step in partners) for step in range(last)]
        totals = [self.show(count, step in hidden_totals) for step, count in enumerate(remaining)]
        # Small totals that fall this often have hardly any values left to take.
        small = [step for step, count in enumerate(remaining) if self.is_small(count)]
        if len({remaining[step] for step in small}) >= max(2, self.min_cell - 2):
            excluded[small[0] + 1 :] = [MASKED] * (last - small[0] - 1)
        return excluded, totals

    def rounded_attrition(
        self, remaining: Sequence[int], main: int | None = None
    ) -> tuple[list[str], list[str]]:
        """Write strict masking's attrition. The steps follow from the rounded totals, so add nothing."""
        totals = [self.band(count, main).shown for count in remaining]
        steps = [before - after for before, after in pairwise(totals)]
        width = self.grain + (self.min_cell if main else 0)
        excluded = [f"~{step}" if step else f"<{width}" for step in steps]
        return ["0", *excluded][: len(totals)], [self.banded(count, main) for count in remaining]

    def histogram(self, values: Floats, edges: Floats) -> list[tuple[float, float, float]]:
        """Return each bin's edges and share. Bins widen until they hold `min_cell` values."""
        counts = np.histogram(values.clip(edges[0], edges[-1]), edges)[0]
        groups: list[list[int]] = [[]]
        for index in np.flatnonzero(counts).tolist():
            groups[-1].append(index)
            if sum(counts[member] for member in groups[-1]) >= self.min_cell:
                groups.append([])
        leftover = groups.pop()
        if groups:
            groups[-1] += leftover
        sizes = [sum(counts[member] for member in group) for group in groups]
        if self.strict:
            sizes = [self.rounded(size) for size in sizes]
        return [
            (edges[group[0]], edges[group[-1] + 1], size / sum(sizes))
            for group, size in zip(groups, sizes, strict=True)
        ]
