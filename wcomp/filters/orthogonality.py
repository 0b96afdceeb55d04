"""Whether taps are orthogonal, and the nearest ones that are."""

import math

import numpy as np

from wcomp.filters.portable import SQRT2
from wcomp.filters.taps import Array, Numbers, even_lags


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


def nearest_orthogonal(taps: Numbers) -> Array:
    h = np.array(taps, float)
    signs = (-1.0) ** np.arange(len(h))
    for _ in range(100):
        gaps = np.append(even_lags(h, h), h @ signs)
        gaps[0] -= 1
        padded = np.pad(h, len(h))
        rows = [(np.roll(padded, lag) + np.roll(padded, -lag))[len(h) : -len(h)] for lag in range(0, len(h), 2)]
        u, s, vt = np.linalg.svd(np.array([*rows, signs]), full_matrices=False)
        if abs(gaps).max() < 1e-15:
            break
        h -= vt.T @ (s / (s * s + abs(gaps).max()) * (u.T @ gaps))
    return h
