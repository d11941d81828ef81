"""Interpolation of many curves on the same knots."""

import numpy as np

from sparenet.numerics.counts import Array


def monotone_cubic(knots: Array, values: Array, places: Array) -> tuple[Array, Array]:
    """`values[..., i]` at `places`: by a cubic that never overshoots, and along its chords.

    Past the last knot both go straight on, with a slope between 0 and 2.
    """
    widths = np.diff(knots)
    chords = np.diff(values) / widths
    slopes = np.concatenate([chords, chords[..., -1:]], axis=-1)
    if len(widths) > 1:
        left, right = chords[..., :-1], chords[..., 1:]
        inner = (left * widths[1:] + right * widths[:-1]) / (widths[1:] + widths[:-1])
        most = 3 * np.minimum(np.abs(left), np.abs(right)) * (left * right > 0)
        slopes[..., 1:-1] = np.minimum(np.maximum(inner, -most), most)
        ends = chords[..., [0, -1]]
        natural = 2 * ends - slopes[..., [1, -2]]
        slopes[..., [0, -1]] = np.where(natural * ends > 0, natural, 0.0)
    i = np.searchsorted(knots[1:-1], places)
    past = np.minimum(places - knots[i], widths[i])
    share, chord = np.maximum(past / widths[i], 0.0), chords[..., i]
    onward = np.minimum(np.maximum(slopes[..., -1:], 0.0), 2.0)
    straight = values[..., i] + chord * past + onward * np.maximum(places - knots[-1], 0.0)
    bend = (1 - share) * (slopes[..., i] - chord) - share * (slopes[..., i + 1] - chord)
    return straight + bend * share * (1 - share) * widths[i], straight
