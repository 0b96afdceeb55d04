"""The context coder's traversal."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from wcomp.coders.context.grid import BLOCK, SIGN_INPUTS, STAMP_LANES, Grid, make_grid
from wcomp.coders.context.model import CLASS_OF, MAX_ACTIVITY, Model, priors
from wcomp.coders.layout import BAND, Layout
from wcomp.coders.significant import Significant, add, begin_refinement, refine
from wcomp.coders.stream import Stream, code_adaptive, code_bit, code_uniform
from wcomp.jit.bits import bit_count, bit_length, lowest_bit
from wcomp.jit.kernel import inline, kernel
from wcomp.jit.vectors import at_least, load, store, where

# A plane's passes take the open cells with at least this activity. Refinement gains about as much a bit as a cell
# with a 1% chance, so it comes between them.
CUTS = (256, 128, 64, 32, 16, 8, 3, 0)
REFINE_BEFORE = 5
SINGLE_CUT = 32  # Quieter cells are coded a block at a time.
STAGES = 3

# A cell holds its activity, and two flags. A closed cell is negative, so it fails every cut.
CLOSED = -0x8000  # Visited in this plane.
SETTLED = 0x4000  # Significant, or padding: closed for good.
ACTIVITY = SETTLED - 1

SIGN_START, SIGN_MOST = 2, 4  # A sign counts more as its coefficient's magnitude grows relative to the threshold.
SIGN_RATE = 9


class State(NamedTuple):
    coefficients: np.ndarray
    layout: Layout
    grid: Grid
    model: Model
    cells: np.ndarray
    signs: np.ndarray
    lengths: np.ndarray  # Encoding only: the bit length of each cell's coefficient.
    tops: np.ndarray  # Each band's greatest bit length. A decoder has 0 until it learns that.
    found_cells: np.ndarray


def run(coefficients: np.ndarray, layout: Layout, planes: int, stream: Stream, found: Significant) -> None:
    grid = _grid(layout.bands.tobytes())
    run_with(grid, priors().fresh_model(grid.places["group"]), coefficients, layout, planes, stream, found)


def run_with(
    grid: Grid, model: Model, coefficients: np.ndarray, layout: Layout, planes: int, stream: Stream, found: Significant
) -> None:
    cells, signs = np.empty(grid.size, np.int16), np.zeros(grid.size, np.int8)
    lengths = np.zeros(grid.size if len(coefficients) else 0, np.int8)
    tops, found_cells = np.zeros(len(layout.bands), np.int64), np.empty(layout.size, np.int64)
    _code(State(coefficients, layout, grid, model, cells, signs, lengths, tops, found_cells), planes, stream, found)


@lru_cache(maxsize=16)
def _grid(bands: bytes) -> Grid:
    return make_grid(np.frombuffer(bands, BAND), priors().stamps)


@kernel
def _code(state: State, planes: int, stream: Stream, found: Significant) -> None:
    _initialise(state)
    begin_refinement(found, planes)
    for plane in range(planes - 1, -1, -1):
        older = found.progress.count
        _begin_plane(state, plane, stream)
        for step in range(len(CUTS)):
            found.progress.threshold = (2 - step / len(CUTS)) * (1 << plane)
            if step == REFINE_BEFORE:
                _refinement_pass(state, plane, older, stream, found)
            for band in range(len(state.tops)):
                if state.layout.bands[band].floor <= plane < state.tops[band]:
                    _significance_pass(state, band, plane, step, stream, found)
                if stream.state.stopped:
                    return
    found.progress.threshold = 0


@inline
def _initialise(state: State) -> None:
    for cell in range(len(state.cells)):
        state.cells[cell] = CLOSED | SETTLED
    for number in range(len(state.tops)):
        band, place, union = state.layout.bands[number], state.grid.places[number], np.int32(0)
        for y in range(band.height):
            cells, lengths = (
                state.cells[place.origin + y * place.stride :],
                state.lengths[place.origin + y * place.stride :],
            )
            for x in range(band.width):
                cells[x] = 0
            row = state.coefficients[band.start + y * state.layout.stride :][: band.width]
            for x in range(len(row)):
                lengths[x] = bit_length(abs(row[x]))
                union |= abs(row[x])
        state.tops[number] = bit_length(union)


@inline
def _begin_plane(state: State, plane: int, stream: Stream) -> None:
    """Tell which bands wake at this plane. The threshold halves, so activities grow, and the cells open again."""
    for number in range(len(state.tops)):
        band, place = state.layout.bands[number], state.grid.places[number]
        if state.tops[number] <= plane + 1 and band.height * band.width and plane >= band.floor:
            if code_bit(stream, 1 << 14, state.tops[number] > plane):
                state.tops[number] = plane + 1
        cells, signs = state.cells[place.origin :][: band.height * place.stride], state.signs[place.origin :]
        for k in range(len(cells)):
            cell, sign = cells[k], signs[k]
            activity = np.int16(min(np.int16(cell & ACTIVITY), np.int16(MAX_ACTIVITY)))
            cells[k] = np.int16(2 * activity - (activity >> 2)) | np.int16(CLOSED | SETTLED if cell & SETTLED else 0)
            signs[k] = sign + (0 < sign < SIGN_MOST) - (-SIGN_MOST < sign < 0)


@inline
def _significance_pass(state: State, band: int, plane: int, step: int, stream: Stream, found: Significant) -> None:
    place, cut = state.grid.places[band], CUTS[step]
    end = place.origin + state.layout.bands[band].height * place.stride
    single = state.model.single[place.group, min(step, STAGES - 1)]
    block = state.model.block[place.group, step]
    for start in range(place.origin, end, BLOCK):
        inside = -1 if end - start >= BLOCK else (1 << end - start) - 1
        while not stream.state.stopped:
            cells = load(state.cells, start, BLOCK)
            waiting = at_least(cells, cut) & inside
            if not waiting:
                break
            truth = at_least(load(state.lengths, start, BLOCK), plane + 1) if stream.state.encoding else 0
            active = at_least(cells, SINGLE_CUT) & waiting
            lane = _code_singly(state, single, start, active, truth, stream)
            if lane < 0 and waiting != active:
                lane = _code_block(state, block, start, waiting ^ active, truth, stream)
            if lane < 0:
                break
            _become_significant(state, band, start + lane, plane, stream, found)


@inline
def _code_singly(state: State, models: np.ndarray, start: int, lanes: int, truth: int, stream: Stream) -> int:
    """Close the cells in `lanes` one by one, up to the first significant one. Give its lane, or -1."""
    while lanes:
        lane = lowest_bit(lanes)
        cell = np.uint64(start + lane)
        activity = state.cells[cell]
        state.cells[cell] = activity | CLOSED
        if code_adaptive(stream, models[CLASS_OF[np.uint16(min(activity, MAX_ACTIVITY))]], truth >> lane & 1):
            return lane
        lanes &= lanes - 1
    return -1


@inline
def _code_block(state: State, models: np.ndarray, start: int, lanes: int, truth: int, stream: Stream) -> int:
    """The same for quiet cells, in two symbols: whether any is significant, and which is the first."""
    count, hits, lane = bit_count(lanes), lanes & truth, -1
    if code_adaptive(stream, models[bit_length(count * count) - 1], hits != 0):
        rest = lanes
        for _ in range(code_uniform(stream, count, bit_count(lanes & ~hits & hits - 1))):
            rest &= rest - 1
        lane = lowest_bit(rest)
        lanes ^= rest & rest - 1
    store(state.cells, start, where(lanes, load(state.cells, start, BLOCK) + CLOSED, load(state.cells, start, BLOCK)))
    return lane


@inline
def _become_significant(state: State, number: int, cell: int, plane: int, stream: Stream, found: Significant) -> None:
    band, place = state.layout.bands[number], state.grid.places[number]
    y = (cell - place.origin) // place.stride
    x = cell - place.origin - y * place.stride
    position = band.start + y * state.layout.stride + x
    value = state.coefficients[position] if stream.state.encoding else 0
    negative = _code_sign(state, place, state.model.sign_weights[number], cell, np.int64(value < 0), stream)
    state.signs[cell] = SIGN_START * (1 - 2 * negative)
    state.cells[cell] |= SETTLED
    state.found_cells[found.progress.count] = cell
    add(found, stream, position, number, value, negative, plane)

    finer, coarser = state.grid.places[place.finer], state.grid.places[place.coarser]
    _stamp(state, place.rows[0], place.rows[1], cell - place.origin)
    _stamp(state, place.rows[1], place.rows[2], 2 * (y * finer.stride + x))
    _stamp(state, place.rows[2], place.rows[3], (y >> 1) * coarser.stride + (x >> 1))


@inline
def _stamp(state: State, first: int, last: int, offset: int) -> None:
    for row in range(first, last):
        at = state.grid.row_offsets[np.uint64(row)] + offset
        store(
            state.cells,
            at,
            load(state.cells, at, STAMP_LANES) + load(state.grid.row_weights, row * STAMP_LANES, STAMP_LANES),
        )


@inline
def _sign_input(state: State, place: Any, cell: int, k: int) -> int:
    return (
        state.signs[np.uint64(cell + place.sign_offsets[k, 0])]
        + state.signs[np.uint64(cell + place.sign_offsets[k, 1])]
    )


@inline
def _code_sign(state: State, place: Any, weights: np.ndarray, cell: int, negative: int, stream: Stream) -> int:
    """The chance of a plus is linear in the signs around. Each band learns its weights by least mean squares."""
    total = 0
    for k in range(SIGN_INPUTS):
        total += weights[k] * _sign_input(state, place, cell, k)
    lean = min(max(total >> 4, -30000), 30000)
    negative = code_bit(stream, 32768 - lean, negative)
    error = (32768 - (negative << 16) - lean) >> SIGN_RATE
    for k in range(SIGN_INPUTS):
        weights[k] += error * _sign_input(state, place, cell, k)
    return negative


@inline
def _refinement_pass(state: State, plane: int, older: int, stream: Stream, found: Significant) -> None:
    begin_refinement(found, plane)
    for k in range(older):
        entry, bit = found.entries[k], 0
        if plane >= state.layout.bands[entry.band].floor:
            magnitude = abs(entry.value) >> plane
            activity = min(state.cells[state.found_cells[k]] & ACTIVITY, MAX_ACTIVITY)
            bit = code_adaptive(
                stream, state.model.refinement[min(magnitude >> 2, 2), CLASS_OF[activity]], magnitude & 1
            )
        refine(found, stream, entry, bit)
