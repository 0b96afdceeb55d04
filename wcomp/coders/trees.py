"""The spatial orientation trees that EZW and SPIHT share."""

from typing import Any

import numpy as np

from wcomp.coders.layout import LL, Layout
from wcomp.jit.bits import bit_length, int64
from wcomp.jit.kernel import inline, kernel


@inline
def offspring(parent: Any, index: int, parent_size: int, child_size: int) -> tuple[int, int]:
    """Along one axis, the children of `index` in band `parent`. The last one adopts what an odd size leaves."""
    spread = 1 if parent.orientation == LL else 2
    return spread * index, child_size if index == parent_size - 1 else min(spread * (index + 1), child_size)


@inline
def leading_bit(value: int) -> int:
    return (1 << bit_length(abs(int64(value)))) >> 1


def descendant_planes(coefficients: np.ndarray, layout: Layout) -> np.ndarray:
    """For each coefficient with children, a mask of the planes at which some descendant becomes significant."""
    below = np.empty_like(coefficients)
    if len(coefficients):  # A decoder has none.
        _gather(coefficients, layout, below)
    return below


@kernel
def _gather(coefficients: np.ndarray, layout: Layout, below: np.ndarray) -> None:
    for number in range(len(layout.bands) - 1, -1, -1):
        band = layout.bands[number]
        for y in range(band.height if band.children else 0):
            row = below[band.start + y * layout.stride :][: band.width]
            for x in range(len(row)):
                row[x] = 0
            for k in range(band.children):
                child = layout.bands[band.first_child + k]
                top, bottom = offspring(band, y, band.height, child.height)
                for line in range(top, bottom):
                    start = child.start + line * layout.stride
                    _merge(row, band, coefficients[start : start + child.width], True)
                    if child.children:
                        _merge(row, band, below[start : start + child.width], False)


@inline
def _merge(row: np.ndarray, band: Any, children: np.ndarray, leading: bool) -> None:
    pairs = 0 if band.orientation == LL else min(len(row), len(children) // 2)
    for x in range(pairs):
        even, odd = children[2 * x], children[2 * x + 1]
        row[x] |= leading_bit(even) | leading_bit(odd) if leading else even | odd
    for x in range(2 * pairs, len(children)):
        row[x if band.orientation == LL else len(row) - 1] |= leading_bit(children[x]) if leading else children[x]
