"""The limits that are checked before anything is allocated."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real

from wcomp.errors import UsageError, WcompError

MAX_PIXELS = 2**28  # The default; `max_pixels` raises it.
HARD_MAX_PIXELS = 2**30  # Coders number the samples in 32 bits.
MAX_CHANNELS = 4
MAX_TAPS = 64
MAX_LEVELS = 16
MAX_GRID = 1024


def check_pixels(height: int, width: int, max_pixels: int) -> None:
    if not isinstance(max_pixels, Real):
        raise UsageError(f"max_pixels must be a number, not {max_pixels!r}")
    if height * width >= HARD_MAX_PIXELS:
        raise WcompError(f"{width} x {height} is too large: the limit is 2^30 pixels, even with --max-pixels")
    if height * width > max_pixels:
        raise WcompError(f"{width} x {height} is over the limit of {max_pixels} pixels; --max-pixels raises it")


@contextmanager
def enough_memory(height: int, width: int) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise WcompError(f"not enough memory for an image of {width} x {height}") from error
