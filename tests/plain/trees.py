"""The streams of ezw and spiht."""

from functools import partial

from tests.plain.bands import Coefficient
from tests.plain.symbols import RangeDecoder, RawBits

ZEROTREE, POSITIVE, NEGATIVE, ISOLATED = range(4)


def roots(bands):
    return [(band, *cell) for band in bands.values() if band.holds_roots for cell in band.cells]


def counted(decoder, counts):
    symbol = decoder.by_counts(counts)
    counts[symbol] += 1
    if sum(counts) == 255:
        counts[:] = [(count + 1) >> 1 for count in counts]
    return symbol


def ezw(bands, planes, data):
    decoder, significant = RangeDecoder(data), []
    for p in reversed(range(planes)):
        with_children, without = [1] * 4, [1] * 3
        visited = set(roots(bands))
        for band in bands.values():
            for y, x in band.cells:
                if (band, y, x) in visited:
                    symbol = counted(decoder, with_children if band.child_bands else without)
                    if symbol in (POSITIVE, NEGATIVE):
                        significant.append(Coefficient(band, y, x, p, symbol == NEGATIVE))
                    if symbol != ZEROTREE:
                        visited.update(band.children(y, x))
        read_bit = partial(counted, decoder, [1, 1])
        for coefficient in significant:
            coefficient.refine(p - 1, read_bit)


def spiht(bands, planes, data):
    bit, significant = RawBits(data).bit, []

    def becomes_significant(pixel, p):
        if found := bit():
            significant.append(Coefficient(*pixel, p, bit()))
        return found

    lip = roots(bands)
    lis = [("D", *root) for root in lip if root[0].child_bands]
    for p in reversed(range(planes)):
        earlier = significant.copy()
        lip = [pixel for pixel in lip if not becomes_significant(pixel, p)]
        kept = []
        for kind, band, y, x in lis:  # The list grows meanwhile.
            if not bit():
                kept.append((kind, band, y, x))
            elif kind == "D":
                lip += [child for child in band.children(y, x) if not becomes_significant(child, p)]
                if any(child.child_bands for child in band.child_bands):
                    lis.append(("L", band, y, x))
            else:
                lis += [("D", *child) for child in band.children(y, x) if child[0].child_bands]
        lis = kept
        for coefficient in earlier:
            coefficient.refine(p, bit)
