"""Smaller pictures, as means of blocks of the decoded one.

The low band would be cheaper, but uncentred filters shift it, and edge filters change its brightness near the edges.
"""

import numpy as np

from wcomp.codec.samples import describe, from_working, to_working


def reduced(pixels: np.ndarray, times: int) -> np.ndarray:
    """Halve each side `times` times, rounding up. The blocks at the far edges may be smaller."""
    if not times:
        return pixels
    samples, block = describe(pixels), 1 << min(times, 32)
    starts = np.arange(0, pixels.shape[1], block)
    widths = np.diff(starts, append=pixels.shape[1]).reshape(-1, *[1] * (pixels.ndim - 2))
    tops = range(0, len(pixels), block)
    out = np.empty((len(tops), len(starts), *pixels.shape[2:]), pixels.dtype)
    for row, top in zip(out, tops, strict=True):
        line = to_working(pixels[top : top + block], samples).mean(axis=0, dtype=np.float64)
        from_working(np.add.reduceat(line, starts) / widths, samples, row)
    return out
