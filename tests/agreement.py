"""Compares whole results."""

from itertools import zip_longest

import attrs


def differences(first, second):
    """Yields the place, both values and the second's half-width for each measure that both give."""
    widths = second.half_widths
    for group in ("bases", "stations"):
        for name in getattr(first, group).keys() & getattr(second, group).keys():
            pair = getattr(first, group)[name], getattr(second, group)[name]
            yield from _fields((name,), *pair, widths and getattr(widths, group)[name])


def _fields(place, ours, theirs, widths):
    for field, a in attrs.asdict(ours, recurse=False).items():
        b, width = getattr(theirs, field), getattr(widths, field, None)
        if a is None or b is None:
            continue
        if field == "classes":
            for name in a.keys() & b.keys():
                yield from _fields((*place, name), a[name], b[name], width and width[name])
        elif field == "distribution":
            for n, (x, y, w) in enumerate(zip_longest(a, b, width or (), fillvalue=0.0)):
                yield (*place, n), x, y, w
        else:
            yield (*place, field), a, b, width


def assert_agree(first, second, tolerance):
    """Every measure agrees: absolutely below 1, and relatively above."""
    assert first.bases.keys() == second.bases.keys()
    gap, place = max(
        (abs(a - b) / max(1, a), str(place)) for place, a, b, _ in differences(first, second)
    )
    assert gap <= tolerance, f"{place} differs by {gap:.3g}"


def worst_availability_gap(first, second):
    return max(
        abs(b.availability - second.bases[name].availability) for name, b in first.bases.items()
    )


def worst_throughput_gap(first, second):
    """The largest relative gap in any class's throughput at any station."""
    return max(
        abs(first.stations[name].classes[job_class].throughput / share.throughput - 1)
        for name, station in second.stations.items()
        for job_class, share in station.classes.items()
        if share.throughput
    )
