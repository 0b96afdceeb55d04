"""Sine and cosine that give the same bits on every platform, which the C library's do not.

A decoder rebuilds its filter from angles, so whatever reaches the taps uses only these, + - * / and sqrt.
"""

import math

SQRT2 = math.sqrt(2)

_BITS = 96
_ONE = 1 << _BITS
_HALF_PI = 0x1921FB54442D18469898CC517


def cos_sin(angle: float) -> tuple[float, float]:
    """Sum both Taylor series in fixed point, and round once."""
    numerator, denominator = float(angle).as_integer_ratio()
    quarters, rest = divmod((numerator << _BITS) // denominator, _HALF_PI)
    sums = [0, 0, 0, 0]  # The terms of exp(i rest) in 1, i, -1 and -i; a quarter turn moves each along by one.
    term, order = _ONE, 0
    while term:
        sums[(order + quarters) % 4] += term
        order += 1
        term = (term * rest >> _BITS) // order
    return (sums[0] - sums[2]) / _ONE, (sums[1] - sums[3]) / _ONE


def wrap(angle: float, period: float = math.tau) -> float:
    """The equivalent angle nearest to zero."""
    return math.remainder(angle, period) + 0.0
