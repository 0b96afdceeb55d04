"""Small operations on a list of taps."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Numbers = Sequence[float] | Array


def high_pass(taps: Numbers) -> Array:
    """The alternating flip, g[k] = (-1)^k h[L-1-k]."""
    return np.asarray(taps)[::-1] * (-1) ** np.arange(len(taps))


def even_lags(first: Numbers, second: Numbers) -> Array:
    """The inner products of one filter with the shifts by 0, 2, 4, ... of another of the same length."""
    return np.correlate(first, second, "full")[len(first) - 1 :: 2]


def trim(taps: Numbers) -> tuple[int, Array]:
    """Drop the end taps that are zero but for rounding. Returns where the rest starts, and the rest."""
    kept = np.flatnonzero(np.abs(taps) > 1e-14)
    return int(kept[0]), np.asarray(taps[kept[0] : kept[-1] + 1])
