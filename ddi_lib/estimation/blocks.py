"""Cut a range into slices, so that the work on each stays in the processor's cache."""

from collections.abc import Iterator


def blocks(rows: int, size: int) -> Iterator[slice]:
    """Return consecutive slices of at most `size` rows that cover `range(rows)`."""
    return (slice(start, start + size) for start in range(0, rows, size))
