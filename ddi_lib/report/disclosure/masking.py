"""Mask small counts, and as much beside them as would give them away."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddi_lib.checks.wording import MASKED
from ddi_lib.estimation.data.sample import Floats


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
        return 2 * self.min_cell

    def rounded(self, count: float) -> int:
        return self.grain * max(1, int(count / self.grain + 0.5)) if count else 0

    def roughly(self, count: float | None, hide: bool = False) -> str:
        """Write a count whose overlap with the others is unknown, which strict masking therefore rounds."""
        text = self.show(count, hide)
        return f"~{self.rounded(int(text))}" if self.strict and text.isdigit() and int(text) else text

    def hidden_parts(self, counts: Sequence[int]) -> set[int]:
        """Return the positions to hide among counts with a known total: the small, and the next least."""
        hidden = {index for index, count in enumerate(counts) if self.is_small(count)}
        large = [index for index, count in enumerate(counts) if count >= self.min_cell]
        if hidden and large:
            hidden.add(min(large, key=lambda index: counts[index]))
        return hidden

    def attrition(
        self, remaining: Sequence[int], hide_last: bool, has_main: bool = False
    ) -> tuple[list[str], list[str]]:
        """Write how many each step excludes and leaves. A small step is hidden with a large one.

        Strict masking also rounds the steps where any is hidden, or where a main study has shown its own.
        """
        # The cohort counts as a last step, after which nobody remains.
        removed = [0, *(-np.diff([*remaining, 0]))]
        last = len(remaining)
        # A sum of just over `min_cell` could be split in only one way.
        least = self.grain if self.strict else self.min_cell
        large = [step for step in range(last) if removed[step] >= least]
        partners = set()
        hidden_totals: set[int] = set()
        for step, count in enumerate(removed):
            if self.is_small(count) or (step == last and hide_last):
                partner = next((other for other in large if other > step), max(large, default=0))
                partners.add(partner)
                hidden_totals.update(range(min(step, partner), max(step, partner)))
        show = self.roughly if partners or has_main else self.show
        excluded = [show(removed[step], step > 0 and step in partners) for step in range(last)]
        totals = [show(count, step in hidden_totals) for step, count in enumerate(remaining)]
        if totals:  # The cohort's size is the sum of the arms, so rounding it would hide nothing.
            totals[-1] = self.show(remaining[-1], last - 1 in hidden_totals)
        return excluded, totals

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
