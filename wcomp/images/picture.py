"""A picture as it came from a file."""

from typing import NamedTuple

import numpy as np

from wcomp.codec.names import SAMPLE_TYPES
from wcomp.errors import FormatError
from wcomp.limits import MAX_CHANNELS, check_pixels

_NARROW = 16  # Data that spans less than one part in this many makes a PSNR flattering.


class Picture(NamedTuple):
    pixels: np.ndarray  # (height, width) or (height, width, channels)
    peak: float | None = None  # None where the sample type says it all.
    notes: tuple[str, ...] = ()  # What was converted or dropped.

    @property
    def channels(self) -> int:
        return np.atleast_3d(self.pixels).shape[2]


def narrow_range(pixels: np.ndarray, peak: float) -> list[str]:
    """A note if integers use little of their range, as 12-bit data in a 16-bit file does."""
    if pixels.dtype.kind not in "iu":
        return []
    low, high = int(pixels.min()), int(pixels.max())
    if not 0 < (high - low) * _NARROW < peak:
        return []
    return [f"the samples span only {low} to {high}, but the PSNR's peak is {peak:.10g}"]


def check_layout(shape: tuple[int, ...], dtype: np.dtype, max_pixels: int) -> None:
    """Refuse what is not an image, from a header alone."""
    if len(shape) not in (2, 3) or min(shape) < 1 or shape[2:] > (MAX_CHANNELS,):
        raise FormatError(f"the shape {shape} is not (height, width) or (height, width, 1 to {MAX_CHANNELS} channels)")
    if dtype.name not in SAMPLE_TYPES:
        raise FormatError(f"samples of type {dtype} are neither integers nor floats of up to 64 bits")
    check_pixels(shape[0], shape[1], max_pixels)
