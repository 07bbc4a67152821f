"""Sets of replicate numbers, as sorted lists of half-open ranges."""

from collections.abc import Iterable

Range = tuple[int, int]


def merge(ranges: Iterable[Range]) -> list[Range]:
    merged: list[Range] = []
    for start, stop in sorted(ranges):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        elif start < stop:
            merged.append((start, stop))
    return merged


def subtract(ranges: list[Range], taken: list[Range]) -> list[Range]:
    left = []
    for start, stop in ranges:
        for taken_start, taken_stop in taken:
            if taken_start >= stop:
                break
            if taken_start > start:
                left.append((start, taken_start))
            start = max(start, taken_stop)
        if start < stop:
            left.append((start, stop))
    return left


def size(ranges: Iterable[Range]) -> int:
    return sum(stop - start for start, stop in ranges)
