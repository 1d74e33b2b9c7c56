"""Counts in words."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def span(counts: Sequence[int]) -> str:
    return f"{min(counts):,}" if min(counts) == max(counts) else f"{min(counts):,} to {max(counts):,}"


def counted_span(counts: Sequence[int], noun: str) -> str:
    """Such as "1 run" and "20 to 30 runs"."""
    return counted(counts[0], noun) if len(set(counts)) == 1 else f"{span(counts)} {noun}s"
