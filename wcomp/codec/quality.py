"""PSNR."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wcomp.codec.info import peak_of
from wcomp.codec.samples import as_pixels, describe, strips
from wcomp.errors import WcompError


def psnr(reference: ArrayLike, other: ArrayLike, *, peak: float | None = None) -> float:
    """The peak signal-to-noise ratio in dB, over all samples; `inf` if they are equal.

    The peak is by default the largest value of the reference's type, or for floats the range of its data.
    """
    reference, other = as_pixels(reference), as_pixels(other)
    error = mean_squared_error(reference, other, peak_of(describe(reference, peak)))
    return -10 * math.log10(error) if error else math.inf


def default_peak(pixels: np.ndarray) -> float:
    return peak_of(describe(pixels))


def mean_squared_error(a: np.ndarray, b: np.ndarray, unit: float = 1) -> float:
    """In multiples of `unit`, which keeps the squares of very large or small data in range."""
    if a.shape != b.shape:
        raise WcompError(f"the images differ in shape: {a.shape} and {b.shape}")
    total = 0.0
    for rows in strips(a.shape):
        if a.dtype == b.dtype and a.dtype.name.endswith("int64"):  # Floats would lose their low bits.
            difference = (np.maximum(a[rows], b[rows]) - np.minimum(a[rows], b[rows])).view(np.uint64) / unit
        else:
            difference = np.subtract(a[rows], b[rows], dtype=np.float64) / unit
        total += float(np.square(difference, out=difference).sum())
    return total / a.size
