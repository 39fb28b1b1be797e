"""Mask small counts, and as much beside them as would give them away."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ddi_lib.estimation.data.sample import Floats

MASKED = "masked"  # for a value that is not small itself, but would reveal one that is


@dataclass(frozen=True)
class Mask:
    min_cell: int
    strict: bool = False

    def is_small(self, count: float) -> bool:
        return 0 < count < self.min_cell

    def splits_small(self, count: float, total: float) -> bool:
        """Whether those who have a trait, or those who do not, are few."""
        return self.is_small(count) or self.is_small(total - count)

    def show(self, count: float | None, hide: bool = False) -> str:
        if count is None or pd.isna(count):
            return ""
        return f"<{self.min_cell}" if self.is_small(count) else MASKED if hide else str(int(count))

    @property
    def grain(self) -> int:
        """What strict masking rounds to. It is wide enough that a small count is lost in it."""
        return 2 * self.min_cell

    def rounded(self, count: float) -> int:
        return self.grain * max(1, int(count / self.grain + 0.5)) if count else 0

    def roughly(self, count: float | None, hide: bool = False) -> str:
        """For a count whose overlap with the others is unknown, which strict masking therefore rounds."""
        text = self.show(count, hide)
        return f"~{self.rounded(int(text))}" if self.strict and text.isdigit() and int(text) else text

    def hidden_parts(self, counts: Sequence[int]) -> set[int]:
        """Of counts whose total is known: the small ones, and with them the least of the others."""
        small = {index for index, count in enumerate(counts) if self.is_small(count)}
        large = [index for index, count in enumerate(counts) if count >= self.min_cell]
        return small | ({min(large, key=lambda index: counts[index])} if small and large else set())

    def attrition(
        self, remaining: Sequence[int], hide_last: bool, has_main: bool = False
    ) -> tuple[list[str], list[str]]:
        """The excluded and the remaining. A small step is pooled with a large one, and their sum shows.

        Strict masking also rounds the steps where any is hidden, or where a main study has shown its own.
        """
        # The cohort counts as a last step, after which nobody remains.
        removed = [0, *(-np.diff([*remaining, 0]))]
        last = len(remaining)
        # A sum of just over `min_cell` could be split in only one way.
        least = self.grain if self.strict else self.min_cell
        large = [step for step, count in enumerate(removed) if count >= least and step != last]
        hidden_steps, hidden_totals = set(), set()
        for step, count in enumerate(removed):
            if self.is_small(count) or (step == last and hide_last):
                partner = next((other for other in large if other > step), max(large, default=0))
                hidden_steps.add(partner)
                hidden_totals |= set(range(min(step, partner), max(step, partner)))
        show = self.roughly if hidden_steps or has_main else self.show
        return (
            [show(count, step > 0 and step in hidden_steps) for step, count in enumerate(removed[:last])],
            [
                (self.show if step == last - 1 else show)(count, step in hidden_totals)
                for step, count in enumerate(remaining)
            ],
        )

    def histogram(self, values: Floats, edges: Floats) -> list[tuple[float, float, float]]:
        """Each bin's edges and share. Bins widen until they hold enough values, so no single value shows."""
        counts = np.histogram(values.clip(edges[0], edges[-1]), edges)[0]
        bins: list[tuple[float, float, int]] = []
        start, held = None, 0
        for index in np.flatnonzero(counts):
            start, held = edges[index] if start is None else start, held + counts[index]
            if held >= self.min_cell:
                bins.append((start, edges[index + 1], held))
                start, held = None, 0
        if held and bins:
            bins[-1] = (bins[-1][0], edges[np.flatnonzero(counts)[-1] + 1], bins[-1][2] + held)
        sizes = [self.rounded(count) if self.strict else count for *_, count in bins]
        return [(left, right, size / sum(sizes)) for (left, right, _), size in zip(bins, sizes, strict=True)]
