"""The padded cells that hold the coder's state, and how a significant coefficient raises its neighbours' activity."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wcomp.coders.context.cell import COUNT_BITS
from wcomp.coders.context.relations import REACHES, STAMPS, group_of, sources
from wcomp.coders.layout import LH

PAD = 2  # Cells between rows, and rows between bands: as far as any stamp reaches.
STAMP_LANES = 8
BLOCK = 64
TILE_BITS = 5
TILE = 1 << TILE_BITS
_KEYS = len(REACHES) + 1
_TOUCHING = np.pad([[1, 1, 1], [1, 0, 1], [1, 1, 1]], 1)

# The (y, x) offsets of the pairs of opposite neighbours whose signs predict a sign. Four single cells follow them.
SIGN_PAIRS = ((0, 1), (1, 0), (0, 2), (2, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1), (2, 2), (2, -2))
SIGN_INPUTS = 16

PLACE = np.dtype(
    [
        ("origin", "i8"),
        ("stride", "i8"),
        ("group", "i8"),
        ("first_tile", "i8"),
        ("tiles_across", "i8"),
        ("finer", "i8"),  # The bands at the next levels that stamps are placed in, or this one.
        ("coarser", "i8"),
        ("rows", "i8", _KEYS),  # Its stamp rows of each reach lie between consecutive entries.
        ("sign_offsets", "i8", (SIGN_INPUTS, 2)),
    ]
)


class Grid(NamedTuple):
    """All bands of a level have cells of one shape, so a cell's relatives there are at fixed offsets."""

    places: np.ndarray
    row_offsets: np.ndarray
    row_weights: np.ndarray
    size: int
    tiles: int


def make_grid(bands: np.ndarray, stamps: dict[str, np.ndarray]) -> Grid:
    places = np.zeros(len(bands), PLACE)
    size = _place_cells(bands, places)

    places["tiles_across"] = -(-bands["width"] // TILE)
    tiles = places["tiles_across"] * -(-bands["height"] // TILE)
    places["first_tile"] = tiles.cumsum() - tiles

    rows = []
    for number, (band, place) in enumerate(zip(bands, places, strict=True)):
        related = dict(sources(bands, band))
        place["sign_offsets"] = _sign_offsets(places, number, band["orientation"], related)
        place["finer"], place["coarser"] = related.get("child", number), related.get("parent", number)
        for kind, source in related.items():
            key = source * _KEYS + STAMPS[kind][0]
            rows += [(key, *row) for row in _stamp_rows(place, band["orientation"], kind, stamps[kind])]
    keys, offsets, weights = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    places["rows"] = np.searchsorted(keys, np.arange(_KEYS * len(bands))).reshape(-1, _KEYS)
    return Grid(places, np.array(offsets, np.int64), np.concatenate(weights), size, int(tiles.sum()))


def _place_cells(bands: np.ndarray, places: np.ndarray) -> int:
    """Give each band its cells, and return how many there are in all."""
    end = 0
    for band, place in zip(bands, places, strict=True):
        # A band that is empty along one axis still has its level's extent along the other.
        level = bands[bands["level"] == band["level"]]
        stride = level["width"].max() + PAD
        place["origin"], place["stride"], place["group"] = end + PAD * stride + PAD, stride, group_of(bands, band)
        end = place["origin"] + (level["height"].max() + PAD) * stride
    return int(end) + BLOCK


def _stamp_rows(place: np.void, orientation: int, kind: str, by_group: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """For a stamp on this band's first cell: where each row of it begins, and what that row adds."""
    side = STAMPS[kind][1]
    stamp = (by_group[place["group"]] << COUNT_BITS) + (_TOUCHING if kind == "own" else 0)
    rows = np.zeros((side, STAMP_LANES), np.int16)
    rows[:, :side] = stamp.T if orientation == LH else stamp
    corner = place["origin"] - (side - 1) // 2 * (place["stride"] + 1)
    return ((corner + y * place["stride"], row) for y, row in enumerate(rows) if row.any())


def _sign_offsets(places: np.ndarray, number: int, orientation: int, related: dict[str, int]) -> np.ndarray:
    """Each input is the sum of the signs at two offsets. Offset 0 is the cell itself, whose sign is still 0."""
    stride = places[number]["stride"]
    down, right = (1, stride) if orientation == LH else (stride, 1)
    pairs = [(y * down + x * right, -y * down - x * right) for y, x in SIGN_PAIRS]
    others = (related.get(kind, number) for kind in ("luma", "chroma", "across", "diagonal"))
    return np.array(pairs + [(places[other]["origin"] - places[number]["origin"], 0) for other in others])
