"""The limits that are checked before anything is allocated."""

from wcomp.errors import WcompError

MAX_PIXELS = 2**28  # The default; `max_pixels` raises it.
MAX_CHANNELS = 4
MAX_TAPS = 64
MAX_LEVELS = 16
MAX_GRID = 1024


def check_pixels(height: int, width: int, max_pixels: int) -> None:
    if height * width > max_pixels:
        raise WcompError(f"{width} x {height} is over the limit of {max_pixels} pixels; --max-pixels raises it")
