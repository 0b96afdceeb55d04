"""One level of a filter bank far from any edge, and the matrix that it makes on a finite signal.

Coefficients are interleaved here: low-pass value i is at 2i, and high-pass value i at 2i + 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wcomp.filters.filter import Filter
from wcomp.filters.taps import high_pass


class Stencil(NamedTuple):
    """Output 2i + p is the sum over k of `weights[p][k]` times input `2i + offsets[p][k]`."""

    offsets: tuple[np.ndarray, np.ndarray]
    weights: tuple[np.ndarray, np.ndarray]

    def matrix(self, size: int, fold: Callable[[np.ndarray], np.ndarray] | None = None) -> np.ndarray:
        """The stencil on `size` samples. `fold` says which sample stands at each index; without it, outside is zero."""
        matrix = np.zeros((size, size))
        for phase, (offsets, weights) in enumerate(zip(self.offsets, self.weights, strict=True)):
            rows = np.arange(phase, size, 2)[:, None]
            columns = rows - phase + offsets
            columns = fold(columns) if fold else columns
            np.add.at(matrix, (rows, columns % size), weights * ((columns >= 0) & (columns < size)))
        return matrix

    def transposed(self) -> "Stencil":
        inputs = np.concatenate(self.offsets)
        outputs = np.repeat([0, 1], [len(offsets) for offsets in self.offsets]) - inputs + inputs % 2
        weights, odd = np.concatenate(self.weights), inputs % 2 == 1
        return Stencil((outputs[~odd], outputs[odd]), (weights[~odd], weights[odd]))


class Level(NamedTuple):
    """One direction of one level: its stencil, and its whole matrix with the rows that a boundary changes."""

    stencil: Stencil
    matrix: np.ndarray


def filter_bank(wavelet: Filter, start: int = 0) -> tuple[Stencil, Stencil]:
    """The analysis and synthesis stencils. An orthogonal filter begins at `start`; a symmetric one is centred."""
    if wavelet.orthogonal:
        offsets = start + np.arange(len(wavelet.taps))
        analysis = Stencil((offsets, offsets), (wavelet.taps, high_pass(wavelet.taps)))
        return analysis, analysis.transposed()
    return _centred(wavelet.dual, wavelet.taps), _centred(wavelet.taps, wavelet.dual).transposed()


def _centred(low: np.ndarray, partner: np.ndarray) -> Stencil:
    low_offsets, high_offsets = (np.arange(len(taps)) - len(taps) // 2 for taps in (low, partner))
    return Stencil((low_offsets, high_offsets + 1), (low, np.where(high_offsets % 2, -partner, partner)))
