"""The padded cells that hold the coder's state, and how a significant coefficient raises its neighbours' activity."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wcomp.coders.context.cell import COUNT_BITS
from wcomp.coders.layout import HH, HL, LH, LL

PAD = 2  # Cells between rows, and rows between bands: as far as any stamp reaches.
STAMP_LANES = 8
BLOCK = 64
TILE_BITS = 5
TILE = 1 << TILE_BITS
OWN, SAME_LEVEL, FINER, COARSER = range(4)

# Each kind of stamp: where its target band lies, and its side. It is centred on the source's place in that band.
STAMPS = {
    "own": (OWN, 5),
    "across": (SAME_LEVEL, 3),  # Into HL or LH from the other one; into HH from HL.
    "diagonal": (SAME_LEVEL, 3),  # Into HL or LH from HH; into HH from LH.
    "parent": (FINER, 4),
    "child": (COARSER, 1),
    "luma": (SAME_LEVEL, 3),
    "chroma": (SAME_LEVEL, 3),
}
_TOUCHING = np.pad([[1, 1, 1], [1, 0, 1], [1, 1, 1]], 1)
LEVEL_CLASSES = 3
GROUPS = 2 * LEVEL_CLASSES * 2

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
        ("rows", "i8", 5),  # Its stamp rows of each reach lie between consecutive entries.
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


def is_chroma(bands: np.ndarray, band: np.void) -> bool:
    return bool(band["channel"] in (1, 2) and bands["channel"].max() >= 2)


def group_of(bands: np.ndarray, band: np.void) -> int:
    """Bands of a group share their priors. LH is HL transposed, and LL is like a coarse HH."""
    level = LEVEL_CLASSES if band["orientation"] == LL else min(band["level"], LEVEL_CLASSES)
    return int((is_chroma(bands, band) * LEVEL_CLASSES + level - 1) * 2 + (band["orientation"] in (LL, HH)))


def sources(bands: np.ndarray, target: np.void) -> Iterator[tuple[str, int]]:
    """The bands that raise the activity of `target`, each with its kind of stamp."""
    channel, level, orientation = key = target[["channel", "level", "orientation"]].tolist()
    related = {"own": key}
    if orientation != LL:
        across, diagonal = {HL: (LH, HH), LH: (HL, HH), HH: (HL, LH)}[orientation]
        related |= {"across": (channel, level, across), "diagonal": (channel, level, diagonal)}
        related |= {"parent": (channel, level + 1, orientation), "child": (channel, level - 1, orientation)}
    if is_chroma(bands, target):
        related |= {"luma": (0, level, orientation), "chroma": (3 - channel, level, orientation)}
    keys = bands[["channel", "level", "orientation"]].tolist()
    return ((kind, keys.index(other)) for kind, other in related.items() if other in keys)


def make_grid(bands: np.ndarray, stamps: dict[str, np.ndarray]) -> Grid:
    places, size = np.zeros(len(bands), PLACE), 0
    for number, (band, place) in enumerate(zip(bands, places, strict=True)):
        level = bands[bands["level"] == band["level"]]
        lows = level[level["orientation"] != HH]  # An empty band still has the extent of its other side.
        stride = lows["width"].max() + PAD
        place["origin"], place["stride"], place["group"] = size + PAD * stride + PAD, stride, group_of(bands, band)
        place["finer"] = place["coarser"] = number
        size = place["origin"] + (lows["height"].max() + PAD) * stride

    places["tiles_across"] = -(-bands["width"] // TILE)
    tiles = places["tiles_across"] * -(-bands["height"] // TILE)
    places["first_tile"] = tiles.cumsum() - tiles

    rows: list[tuple[int, int, int, np.ndarray]] = []
    for number, (band, place) in enumerate(zip(bands, places, strict=True)):
        related = dict(sources(bands, band))
        place["sign_offsets"] = _sign_offsets(places, number, band["orientation"], related)
        for kind, source in related.items():
            reach, side = STAMPS[kind]
            if reach in (FINER, COARSER):
                places[source]["finer" if reach == FINER else "coarser"] = number
            corner = place["origin"] - (side - 1) // 2 * (place["stride"] + 1)
            stamp = (stamps[kind][place["group"]] << COUNT_BITS) + (_TOUCHING if kind == "own" else 0)
            for y, weights in enumerate(stamp.T if band["orientation"] == LH else stamp):
                if weights.any():
                    rows.append((source, reach, corner + y * place["stride"], weights))

    rows.sort(key=lambda row: row[:2])
    order = [5 * source + reach for source, reach, _, _ in rows]
    places["rows"] = np.searchsorted(order, np.arange(5 * len(bands))).reshape(-1, 5)
    row_weights = np.zeros((len(rows), STAMP_LANES), np.int16)
    for lanes, (*_, weights) in zip(row_weights, rows, strict=True):
        lanes[: len(weights)] = weights
    return Grid(
        places, np.array([row[2] for row in rows], np.int64), row_weights.ravel(), int(size) + BLOCK, int(tiles.sum())
    )


def _sign_offsets(places: np.ndarray, number: int, orientation: int, related: dict[str, int]) -> np.ndarray:
    """Each input is the sum of the signs at two offsets. Offset 0 is the cell itself, whose sign is still 0."""
    stride = places[number]["stride"]
    down, right = (1, stride) if orientation == LH else (stride, 1)
    pairs = [(y * down + x * right, -y * down - x * right) for y, x in SIGN_PAIRS]
    others = (related.get(kind, number) for kind in ("luma", "chroma", "across", "diagonal"))
    return np.array(pairs + [(places[other]["origin"] - places[number]["origin"], 0) for other in others])
