"""Bjøntegaard's mean gaps between two rate-distortion curves, with piecewise cubic (PCHIP) interpolation.

A curve is a sequence of (size, PSNR) points. A gap is None if a curve does not rise or the two do not overlap.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

Curve = Sequence[tuple[float, float]]


def bd_rate(baseline: Curve, other: Curve) -> float | None:
    """How much larger the other's files are at equal PSNR, in per cent."""
    gap = _mean_gap(_logarithmic(baseline)[::-1], _logarithmic(other)[::-1])
    return None if gap is None else 100 * float(np.expm1(gap))


def bd_psnr(baseline: Curve, other: Curve) -> float | None:
    """How much higher the other's PSNR is at equal size, in dB."""
    return _mean_gap(_logarithmic(baseline), _logarithmic(other))


def _logarithmic(curve: Curve) -> np.ndarray:
    sizes, psnrs = np.array(sorted(set(curve)), dtype=float).reshape(-1, 2).T
    return np.array([np.log(sizes), psnrs])


def _mean_gap(first: np.ndarray, second: np.ndarray) -> float | None:
    """Each argument is a row of x above a row of y."""
    if not all(xy.shape[1] > 1 and np.isfinite(xy).all() and (np.diff(xy) > 0).all() for xy in (first, second)):
        return None
    low, high = max(first[0, 0], second[0, 0]), min(first[0, -1], second[0, -1])
    return float((_area(second, low, high) - _area(first, low, high)) / (high - low)) if low < high else None


def _area(curve: np.ndarray, low: float, high: float) -> float:
    x, y = curve
    widths = np.diff(x)
    chords = np.diff(y) / widths
    area = 0.0
    for i, (left, right) in enumerate(pairwise(_slopes(widths, chords))):
        square, cube = (3 * chords[i] - 2 * left - right) / widths[i], (left + right - 2 * chords[i]) / widths[i] ** 2
        integral = np.polynomial.Polynomial([y[i], left, square, cube]).integ()
        start, end = np.clip([low - x[i], high - x[i]], 0, widths[i])
        area += integral(end) - integral(start)
    return area


def _slopes(widths: np.ndarray, chords: np.ndarray) -> list[float]:
    """Slopes at the points that keep a rising curve rising: weighted harmonic means, and parabolas at the ends."""
    if len(chords) == 1:
        return [chords[0], chords[0]]
    before, after = 2 * widths[1:] + widths[:-1], widths[1:] + 2 * widths[:-1]
    inner = (before + after) / (before / chords[:-1] + after / chords[1:])
    first, last = (
        max(0.0, chords[end] + (chords[end] - chords[beside]) * widths[end] / (widths[end] + widths[beside]))
        for end, beside in ((0, 1), (-1, -2))
    )
    return [first, *inner, last]
