"""Whether taps are orthogonal, and the nearest ones that are."""

import math

import numpy as np

from wcomp.filters.portable import SQRT2
from wcomp.filters.settle import settle
from wcomp.filters.taps import Array, Numbers


def worst_condition(taps: Numbers) -> tuple[float, str]:
    """By how much an even number of taps misses the condition that it misses most, and that condition.

    The sums are exactly rounded, so that every platform accepts the same files.
    """
    h = [float(tap) for tap in taps]
    gaps = {
        "the even taps should sum to 1/√2": math.fsum(h[::2]) - SQRT2 / 2,
        "the odd taps should sum to 1/√2": math.fsum(h[1::2]) - SQRT2 / 2,
        "the sum of h[k]² should be 1": math.fsum(tap * tap for tap in h) - 1,
    }
    for lag in range(2, len(h), 2):
        gaps[f"the sum of h[k] h[k+{lag}] should be 0"] = math.fsum(a * b for a, b in zip(h, h[lag:], strict=False))
    return max((abs(gap), condition) for condition, gap in gaps.items())


def linearise(taps: np.ndarray, *, moments: int, energy: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The gaps in orthogonality and in the first moments of the high-pass, and their Jacobian, in any arithmetic."""
    length = len(taps)
    padded = np.concatenate([taps * 0, taps, taps * 0])
    lags = np.array([padded[length + lag :][:length] + padded[length - lag :][:length] for lag in range(0, length, 2)])
    powers = np.array([(-1) ** k * k**m for m in range(moments) for k in range(length)], int).reshape(moments, length)
    gaps = np.concatenate([lags @ taps / 2, powers @ taps])
    gaps[0] -= energy
    return gaps, np.vstack([lags, powers])


def nearest_orthogonal(taps: Numbers) -> Array:
    return settle(taps, lambda point: linearise(point, moments=1))
