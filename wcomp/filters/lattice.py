"""The lattice: any N - 1 angles give an orthogonal filter of 2N taps, and every such filter arises."""

import math

import numpy as np

from wcomp.errors import UsageError
from wcomp.filters.orthogonality import linearise
from wcomp.filters.portable import cos_sin, wrap
from wcomp.filters.settle import settle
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
    if len(taps) == 2:
        return ()

    def misfit(angles: Array) -> tuple[Array, Array]:
        # The taps are a sinusoid in twice each angle, so this wide difference is the exact derivative.
        turns = np.eye(len(angles)) * math.pi / 4
        return to_taps(angles) - taps, np.array([to_taps(angles + turn) - to_taps(angles - turn) for turn in turns]).T

    return tuple(wrap(angle, math.pi) for angle in settle(_peel(np.array(taps, float)), misfit, steps=12))


def _peel(taps: Array) -> list[float]:
    """Undo the rotations, last first. Each magnifies any lack of orthogonality, so that is restored before the next."""
    angles = []
    while len(taps) > 2:
        taps = settle(taps, _relative_gaps, steps=20)
        even, odd = taps[::2], taps[1::2]
        x, y = max((even[0], odd[0]), (odd[-1], -even[-1]), key=lambda pair: math.hypot(*pair))
        angles.append(math.atan2(y, x))
        cos, sin = cos_sin(angles[-1])
        taps = np.column_stack([(even * cos + odd * sin)[:-1], (odd * cos - even * sin)[1:]]).ravel()
    return angles[::-1]


def _relative_gaps(taps: Array) -> tuple[Array, Array]:
    """The longest lags involve only the tiny end taps, and have to hold relative to those."""
    gaps, jacobian = linearise(taps, moments=0)
    sizes = np.linalg.norm(jacobian, axis=1).clip(min=1e-100)
    return gaps / sizes, jacobian / sizes[:, None]
