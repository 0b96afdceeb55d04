"""Where the bands lie in a (channels, height, width) array of coefficients, and which is whose parent."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LL, HL, LH, HH = range(4)  # Bit 0: high-pass along x. Bit 1: high-pass along y.

BAND = np.dtype(
    [
        ("start", "i8"),  # The flat position of the top left coefficient.
        ("height", "i8"),
        ("width", "i8"),
        ("channel", "i8"),
        ("level", "i8"),  # 1 is the finest.
        ("orientation", "i8"),
        ("parent", "i8"),  # A band, or -1.
        ("first_child", "i8"),  # Child bands are consecutive: three under a low band, otherwise one or none.
        ("children", "i8"),
        ("floor", "i8"),  # The bit planes below this one are zero, and are not coded.
    ]
)


class Layout(NamedTuple):
    """Bands in coding order: coarse to fine, and within a level by channel. A band may be empty."""

    bands: np.ndarray
    stride: int
    size: int
    whole: bool  # The integers are the coefficients themselves, not rounded from finer values.


def make_layout(
    shape: tuple[int, int, int], levels: int, floor: Callable[[int, int, int], int] | None = None
) -> Layout:
    """`floor` takes a band's channel, level and orientation. It is for coefficients that are whole numbers."""
    channels, height, width = shape
    keys = [(channel, levels, LL) for channel in range(channels)]
    keys += [(c, level, o) for level in range(levels, 0, -1) for c in range(channels) for o in (HL, LH, HH)]
    index = {key: number for number, key in enumerate(keys)}

    def extent(size: int, level: int, high: int) -> tuple[int, int]:
        low = -(-size >> level)
        return (low, -(-size >> level - 1) - low) if high else (0, low)

    def area(channel: int, level: int, orientation: int) -> int:
        return extent(height, level, orientation & LH)[1] * extent(width, level, orientation & HL)[1]

    rows = []
    for key in keys:
        channel, level, orientation = key
        (top, tall), (left, wide) = extent(height, level, orientation & LH), extent(width, level, orientation & HL)
        above = (channel, level, LL) if level == levels else (channel, level + 1, orientation)
        parent = index[above] if orientation != LL and area(*above) else -1
        child = index.get((channel, level, HL) if orientation == LL else (channel, level - 1, orientation), -1)
        children = 0 if child < 0 or not tall * wide else 3 if orientation == LL else 1
        start = (channel * height + top) * width + left
        rows.append((start, tall, wide, *key, parent, child, children, floor(*key) if floor else 0))
    return Layout(np.array(rows, BAND), width, channels * height * width, whole=floor is not None)
