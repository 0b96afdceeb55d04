"""Finding the shortest prefix that reaches a PSNR."""

import logging
import math
from collections.abc import Callable

DB_PER_DOUBLING = 3  # A cautious guess. Photographs gain 3 to 6 dB when their size doubles.
LARGE = 1 << 22  # Each probe is a whole decode, so with more samples than this the search ends within 0.1%.


def shortest_prefix(
    file: Callable[[int], bytes], quality: Callable[[bytes], float], goal: float, header_bytes: int, samples: int
) -> bytes:
    """`file` makes the file for a budget and `quality` measures one. A complete file is exact, so this ends."""
    if samples > LARGE:
        logging.getLogger("wcomp").info("finding the size for %g dB takes about ten decodes", goal)
    data = file(max(samples // 16, 2 * header_bytes))
    low, low_quality = header_bytes, quality(data[:header_bytes])
    if low_quality >= goal:
        return data[:low]
    while (high_quality := quality(data)) < goal:
        low, low_quality = len(data), high_quality
        data = file(int(low * 2 ** min(max((goal - high_quality) / DB_PER_DOUBLING, 0.5), 3)))

    # False position in log size, with the Illinois rule.
    high, short, over, last_side = len(data), goal - low_quality, high_quality - goal, None
    while high - low > max(1, high // 1000 * (samples > LARGE)):
        share = min(max(short / (short + over), 0.02), 0.98) if math.isfinite(short + over) else 0.5
        size = min(max(round(low * (high / low) ** share), low + 1), high - 1)
        excess = quality(data[:size]) - goal
        damping, last_side = 0.5 if (excess >= 0) == last_side else 1, excess >= 0
        if excess >= 0:
            high, over, short = size, excess, short * damping
        else:
            low, short, over = size, -excess, over * damping
    return data[:high]
