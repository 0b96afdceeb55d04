"""The bands of a file, their trees, and what is known of their coefficients."""

from itertools import product

import numpy as np


def halvings(n, levels):
    """The side of the low band after 0, 1, ..., levels levels."""
    return [-(-n // 2**level) for level in range(levels + 1)]


class Band:
    def __init__(self, file, channel, level, kind):
        self.channel, self.level, self.kind = channel, level, kind
        heights, widths = halvings(file.height, level), halvings(file.width, level)
        self.low_width = widths[-1]
        top, bottom = (heights[-1], heights[-2]) if kind[1] == "H" else (0, heights[-1])
        left, right = (widths[-1], widths[-2]) if kind[0] == "H" else (0, widths[-1])
        self.place = np.s_[channel, top:bottom, left:right]
        self.height, self.width = bottom - top, right - left
        self.cells = list(product(range(self.height), range(self.width)))
        self.chroma = file.channels >= 3 and channel in (1, 2)
        self.reversible, self.floor = file.reversible, 0
        if file.reversible:
            c = file.channels >= 3 and channel in (0, 3)
            self.floor = min(max(level - kind.count("H"), 0) + c, 25 - file.bits)
        self.child_bands, self.holds_roots = [], True
        self.significant = {}

    def children(self, y, x):
        for band in self.child_bands:
            if self.kind == "LL":
                rows, columns = [y], [x]
            else:
                rows = range(2 * y, band.height if y == self.height - 1 else 2 * y + 2)
                columns = range(2 * x, band.width if x == self.width - 1 else 2 * x + 2)
            yield from ((band, *cell) for cell in product(rows, columns) if band.holds(*cell))

    def holds(self, y, x):
        return 0 <= y < self.height and 0 <= x < self.width

    def values(self):
        values = np.zeros((self.height, self.width))
        for cell, coefficient in self.significant.items():
            values[cell] = coefficient.sign * (coefficient.magnitude + coefficient.width / 2)
        return values


class Coefficient:
    """A coefficient that becomes significant at plane p."""

    def __init__(self, band, y, x, p, negative):
        self.band, self.cell, self.sign = band, (y, x), -1 if negative else 1
        self.magnitude, self.plane = 2**p, p
        band.significant[y, x] = self

    def refine(self, p, read_bit):
        if p >= self.band.floor:
            self.magnitude += read_bit() << p
            self.plane = p

    @property
    def width(self):
        return max(2**self.plane - 2**self.band.floor, 0) if self.band.reversible else 2**self.plane


def bands_of(file):
    """The bands in coding order, by (channel, level, kind)."""
    channels = range(file.channels)
    keys = [*product(channels, [file.levels], ["LL"])]
    for level in range(file.levels, 0, -1):
        keys += product(channels, [level], ["HL", "LH", "HH"])
    bands = {key: Band(file, *key) for key in keys}
    for (channel, level, kind), band in bands.items():
        parent = bands[channel, level, "LL"] if level == file.levels else bands[channel, level + 1, kind]
        if kind != "LL" and parent.cells and band.cells:
            parent.child_bands.append(band)
            band.holds_roots = False
    return bands
