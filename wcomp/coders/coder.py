"""The table of coders, and the two calls that run any of them.

A coder is a module with `run(coefficients, layout, planes, stream, found)`, which serves both directions: a decoder
gets an empty array of coefficients. Values decode to the middles of their intervals. A decoder that knows better
returns an array of corrections, but only for a stream that is cut short.
"""

from dataclasses import dataclass
from importlib import import_module

import numpy as np

from wcomp.coders.layout import Layout
from wcomp.coders.significant import Significant
from wcomp.coders.stream import Stream
from wcomp.errors import FormatError

MAX_PLANES = 31


@dataclass(frozen=True)
class Coder:
    module: str
    raw: bool = False  # Raw bits instead of the range coder.

    def encode(
        self, coefficients: np.ndarray, layout: Layout, limit: int, history: bool = False
    ) -> tuple[bytes, Significant, bool]:
        """The first `limit` bytes of the stream for flat int32 `coefficients`, and whether that is all of it."""
        planes = int(max(coefficients.max(), -coefficients.min())).bit_length()
        stream = Stream.writer(limit, self.raw)
        found = Significant.empty(layout.size, limit if history else 0)
        import_module(self.module).run(coefficients, layout, planes, stream, found)
        data = bytes([planes]) + (stream.written() if planes else b"")
        return data[:limit], found, len(data) <= limit and not stream.state["stopped"]

    def decode(self, data: bytes, layout: Layout) -> np.ndarray:
        """The best flat float32 estimate of the coefficients from any prefix of a stream."""
        planes = data[0] if data else 0
        if planes > MAX_PLANES:
            raise FormatError(f"the stream is damaged: it claims {planes} bit planes")
        found, stream = Significant.empty(layout.size), Stream.reader(data[1:], self.raw)
        corrections = import_module(self.module).run(np.empty(0, np.int32), layout, planes, stream, found)
        return found.values(layout, corrections)


CODERS = {
    "ezw": Coder("wcomp.coders.ezw"),
    "spiht": Coder("wcomp.coders.spiht", raw=True),
    "context": Coder("wcomp.coders.context.passes"),
}
