"""The integer 5/3 lifting transform with the symmetric boundary, which inverts exactly. It works in place."""

import numpy as np

from wcomp.transform.boundaries import low_size


def forward(plane: np.ndarray, levels: int) -> None:
    for level in range(levels):
        corner = _corner(plane, level)
        for lines in (corner, corner.T):
            low, high = lines[0::2].copy(order="K"), lines[1::2].copy(order="K")
            if len(high):
                high -= _prediction(low, len(high))
                low += _update(high, len(low))
                lines[: len(low)], lines[len(low) :] = low, high


def inverse(plane: np.ndarray, levels: int) -> None:
    for level in reversed(range(levels)):
        corner = _corner(plane, level)
        for lines in (corner.T, corner):
            low, high = (part.copy(order="K") for part in np.split(lines, [low_size(len(lines), 1)]))
            if len(high):
                low -= _update(high, len(low))
                high += _prediction(low, len(high))
                lines[0::2], lines[1::2] = low, high


def _corner(plane: np.ndarray, level: int) -> np.ndarray:
    return plane[: low_size(plane.shape[0], level), : low_size(plane.shape[1], level)]


def _prediction(low: np.ndarray, count: int) -> np.ndarray:
    padded = np.concatenate([low, low[-1:]])
    return (padded[:count] + padded[1 : count + 1]) >> 1


def _update(high: np.ndarray, count: int) -> np.ndarray:
    padded = np.concatenate([high[:1], high, high[-1:]])
    return (padded[:count] + padded[1 : count + 1] + 2) >> 2
