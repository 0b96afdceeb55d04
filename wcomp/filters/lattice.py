"""The lattice: any N - 1 angles give an orthogonal filter of 2N taps, and every such filter arises."""

import math

import numpy as np

from wcomp.errors import UsageError
from wcomp.filters.portable import cos_sin, wrap
from wcomp.filters.taps import Array, Numbers


def to_taps(angles: Numbers) -> Array:
    first = math.pi / 4  # All the rotations add up to this, which makes the taps sum to √2.
    for angle in angles:
        first -= angle
    taps = np.array(cos_sin(first))
    for angle in angles:
        cos, sin = cos_sin(angle)
        even, odd = np.append(taps[::2], 0.0), np.append(0.0, taps[1::2])
        taps = np.empty(len(taps) + 2)
        taps[::2], taps[1::2] = even * cos - odd * sin, even * sin + odd * cos
    return taps


def from_taps(taps: Numbers) -> tuple[float, ...]:
    """The angles of an orthogonal filter, each between -π/2 and π/2."""
    if len(taps) < 2 or len(taps) % 2:
        raise UsageError(f"lattice angles need an even number of taps, not {len(taps)}")
    even, odd = np.array(taps[::2]), np.array(taps[1::2])
    angles = []
    while len(even) > 1:
        x, y = max((even[0], odd[0]), (odd[-1], -even[-1]), key=lambda pair: math.hypot(*pair))
        angles.append(wrap(math.atan2(y, x), math.pi))
        cos, sin = cos_sin(angles[-1])
        even, odd = (even * cos + odd * sin)[:-1], (odd * cos - even * sin)[1:]
    return tuple(angles[::-1])
