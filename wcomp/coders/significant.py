"""The list of significant coefficients, which is all that a coder has to tell. Every coder keeps one."""

from typing import Any, NamedTuple

import numpy as np

from wcomp.coders.stream import Stream, bytes_used
from wcomp.jit.bits import bit_length
from wcomp.jit.kernel import inline

# An encoder's `value` is the whole coefficient, and a decoder's is the bits received so far.
COEFFICIENT = np.dtype([("position", "u4"), ("value", "i4"), ("band", "u1")], align=True)

PROGRESS = np.dtype(
    [
        ("count", "i8"),
        ("plane", "i8"),  # The first `refined` entries are known down to this bit plane, and the rest to the one above.
        ("refined", "i8"),
        ("threshold", "f8"),  # About the largest magnitude that is still missing.
    ]
)
HISTORY_BYTES = 8


class Significant(NamedTuple):
    entries: np.ndarray
    progress: Any
    history: np.ndarray  # Unless it is empty, the progress at every HISTORY_BYTES of the stream.

    @classmethod
    def empty(cls, capacity: int, history_bytes: int = 0) -> "Significant":
        history = np.zeros(history_bytes // HISTORY_BYTES, PROGRESS)
        return cls(np.empty(capacity, COEFFICIENT), np.zeros(1, PROGRESS)[0], history)

    def after(self, size: int) -> "Significant":
        """The list as a decoder would have it after about `size` bytes, from the history."""
        reached = np.flatnonzero(self.history["count"][: size // HISTORY_BYTES])
        return self._replace(progress=self.history[reached[-1]] if len(reached) else np.zeros(1, PROGRESS)[0])


@inline
def _record(found: Significant, stream: Stream) -> None:
    slot = np.uint64(bytes_used(stream)) // np.uint64(HISTORY_BYTES)
    if slot < np.uint64(len(found.history)):
        found.history[slot] = found.progress


@inline
def add(found: Significant, stream: Stream, position: int, band: int, value: int, negative: int, plane: int) -> None:
    """Append a coefficient that has become significant at `plane`. Only an encoder knows its `value`."""
    if not stream.state.stopped:
        entry = found.entries[np.uint64(found.progress.count)]
        entry.position, entry.band = position, band
        entry.value = value if stream.state.encoding else (1 - 2 * negative) << plane
        found.progress.count += 1
        _record(found, stream)


@inline
def begin_refinement(found: Significant, plane: int) -> None:
    found.progress.plane, found.progress.refined = plane, 0


@inline
def refine(found: Significant, stream: Stream, entry: Any, bit: int) -> None:
    """Take in the next entry's bit at the plane in hand."""
    if not stream.state.stopped:
        magnitude = abs(entry.value) | bit << found.progress.plane
        entry.value = -magnitude if entry.value < 0 else magnitude
        found.progress.refined += 1
        _record(found, stream)


@inline
def lowest_known_plane(found: Significant, index: int) -> int:
    progress = found.progress
    return min(progress.plane + (index >= progress.refined), bit_length(abs(found.entries[index].value)) - 1)
