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
    sizes = np.abs(taps)
    kept = np.flatnonzero(sizes > 1e-10)
    if sizes[kept[[0, -1]]].min() < 1e-4:  # Not padding: a long filter that fades out.
        kept = np.flatnonzero(sizes)
    return int(kept[0]), np.asarray(taps[kept[0] : kept[-1] + 1])


def refinement_matrix(taps: Array, size: int) -> Array:
    """The square matrix M[i, j] = taps[2i - j]."""
    index = np.arange(size)
    return np.pad(taps, (size, 2 * size))[size + 2 * index[:, None] - index]
