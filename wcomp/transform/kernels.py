"""One level of the 2D transform, in either direction.

Each output row is a weighted sum of whole input rows, which is then filtered along its length while it is in cache.
With a row's even and odd samples apart, that too is a weighted sum of contiguous runs, so `_combine` does all the
arithmetic and nothing is transposed.
"""

from typing import NamedTuple

import numpy as np

from wcomp.jit.kernel import inline, kernel
from wcomp.jit.vectors import load, store
from wcomp.transform.plan import EDGE_LANES, Step

WIDE_LANES = 64


class Scratch(NamedTuple):
    line: np.ndarray
    halves: np.ndarray  # A row with its even samples first.
    edge: np.ndarray
    starts: np.ndarray  # The terms of the sum in hand.
    weights: np.ndarray


class Plane(NamedTuple):
    """The top left corner of a flattened 2D array."""

    samples: np.ndarray
    stride: int


@inline
def _apart(index: int, size: int) -> int:
    """Where an interleaved index lies once the even ones stand first."""
    return (index >> 1) + (index & 1) * ((size + 1) >> 1)


@inline
def _combine_lanes(out: np.ndarray, source: np.ndarray, starts: np.ndarray, weights: np.ndarray, lanes: int) -> None:
    for block in range(0, len(out), lanes):
        x = min(block, len(out) - lanes)  # The last block overlaps the one before.
        total = load(source, starts[0] + x, lanes) * weights[0]
        for k in range(1, len(starts)):
            total = total + load(source, starts[k] + x, lanes) * weights[k]
        store(out, x, total)


@inline
def _combine(out: np.ndarray, source: np.ndarray, starts: np.ndarray, weights: np.ndarray) -> None:
    """out[x] = the sum over k of weights[k] * source[starts[k] + x], added in that order."""
    if len(out) >= WIDE_LANES:
        _combine_lanes(out, source, starts, weights, WIDE_LANES)
    elif len(out) >= EDGE_LANES:
        _combine_lanes(out, source, starts, weights, EDGE_LANES)
    else:
        _combine_lanes(out, source, starts, weights, 1)


@inline
def _filter_down(out: np.ndarray, source: Plane, step: Step, row: int, forward: bool, scratch: Scratch) -> None:
    """Row `row` of the vertical transform."""
    starts, weights = scratch.starts, scratch.weights
    if step.first <= row >> 1 < step.last:
        terms = step.lengths[row & 1]
        for k in range(terms):
            starts[k], weights[k] = (row & -2) + step.offsets[row & 1, k], step.weights[row & 1, k]
    else:
        terms, pitch = len(step.edge_inputs), len(step.edge_weights) // len(step.edge_inputs)
        output = row if row < 2 * step.first else row - 2 * (step.last - step.first)
        for k in range(terms):
            starts[k], weights[k] = step.edge_inputs[k], step.edge_weights[k * pitch + output]
    for k in range(terms):
        starts[k] = source.stride * (starts[k] if forward else _apart(starts[k], step.size))
    _combine(out, source.samples, starts[:terms], weights)


@inline
def _filter_across(out: np.ndarray, source: np.ndarray, step: Step, scratch: Scratch) -> None:
    """The horizontal transform of one row. Both `source` and `out` have their even samples first."""
    starts, weights = scratch.starts, scratch.weights
    for phase in range(2):
        terms, at = step.lengths[phase], _apart(2 * step.first + phase, step.size)
        for k in range(terms):
            starts[k] = _apart(2 * step.first + step.offsets[phase, k], step.size)
        _combine(out[at : at + step.last - step.first], source, starts[:terms], step.weights[phase])

    terms = len(step.edge_inputs)
    if terms:
        # Here the samples weigh the rows of the edge matrix, which gives all edge outputs at once.
        pitch = len(step.edge_weights) // terms
        for k in range(terms):
            starts[k], weights[k] = k * pitch, source[_apart(step.edge_inputs[k], step.size)]
        _combine_lanes(scratch.edge[:pitch], step.edge_weights, starts[:terms], weights, EDGE_LANES)
        for k in range(len(step.edge_outputs)):
            out[_apart(step.edge_outputs[k], step.size)] = scratch.edge[k]


@kernel
def analyse(source: Plane, target: Plane, down: Step, across: Step, scratch: Scratch) -> None:
    width = across.size
    line, halves = scratch.line[:width], scratch.halves[:width]
    odd = halves[(width + 1) // 2 :]
    for row in range(down.size):
        _filter_down(line, source, down, row, True, scratch)
        for x in range(len(odd)):
            halves[x], odd[x] = line[2 * x], line[2 * x + 1]
        if width & 1:
            halves[width // 2] = line[width - 1]
        _filter_across(target.samples[_apart(row, down.size) * target.stride :], halves, across, scratch)


@kernel
def synthesise(source: Plane, target: Plane, down: Step, across: Step, scratch: Scratch) -> None:
    width = across.size
    line, halves = scratch.line[:width], scratch.halves[:width]
    odd = halves[(width + 1) // 2 :]
    for row in range(down.size):
        _filter_down(line, source, down, row, False, scratch)
        _filter_across(halves, line, across, scratch)
        out = target.samples[row * target.stride :]
        for x in range(len(odd)):
            out[2 * x], out[2 * x + 1] = halves[x], odd[x]
        if width & 1:
            out[width - 1] = halves[width // 2]
