"""The angles of Burrus, Gopinath and Guo for 4 and 6 taps, which are Lai and Roach's in other coordinates."""

import math

from wcomp.errors import UsageError
from wcomp.filters import lai_roach
from wcomp.filters.portable import cos_sin, wrap
from wcomp.filters.taps import Array, Numbers


def to_taps(angles: Numbers) -> Array:
    if len(angles) not in (1, 2):
        raise UsageError(f"Burrus filters take 1 or 2 angles, not {len(angles)}")
    if len(angles) == 1:
        return lai_roach.to_taps([3 * math.pi / 4 - angles[0]])
    a, b = angles
    half_turn = math.pi if cos_sin((a - b) / 2)[1] < 0 else 0.0
    return lai_roach.to_taps([5 * math.pi / 4 - (a - b), (a + b) / 2 + math.pi / 4 + half_turn])


def from_taps(taps: Numbers) -> tuple[float, ...]:
    """Angles for an orthogonal filter of up to 6 taps."""
    if len(taps) > 6:
        raise UsageError(f"Burrus's angles cover 4 or 6 taps, not {len(taps)}")
    alpha, *rest = lai_roach.from_taps(taps)
    if not rest:
        return (wrap(3 * math.pi / 4 - alpha),)
    middle, half = rest[0] - math.pi / 4, (5 * math.pi / 4 - alpha) % math.tau / 2
    return wrap(middle + half), wrap(middle - half)
