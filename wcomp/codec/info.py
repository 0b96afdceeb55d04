"""What a file says about itself, without decoding it."""

import sys
from typing import NamedTuple

from wcomp.codec.framing import unframe
from wcomp.codec.header import MAGIC, Samples, unpack
from wcomp.codec.target import raw_bytes
from wcomp.errors import UsageError


class Info(NamedTuple):
    version: int
    width: int
    height: int
    channels: int
    dtype: str
    peak: float
    filter: str
    coder: str
    boundary: str
    levels: int
    bytes: int
    bpp: float
    ratio: float
    header_bytes: int
    lossless: bool  # Encoded as lossless. A cut file is exact no more.
    complete: bool  # The stream is whole, and so decodes exactly.
    damaged_at: int | None


def info(data: bytes) -> Info:
    """Describe a `.wcp` file and verify its check values. Only a bad header is an error."""
    data = as_bytes(data)
    header, header_bytes = unpack(data)
    payload, samples = unframe(data, header_bytes, header.lossless), header.samples
    height, width = header.shape[:2]
    return Info(
        version=data[len(MAGIC)],
        width=width,
        height=height,
        channels=header.channels,
        dtype=samples.dtype,
        peak=peak_of(samples),
        filter=header.recipe.spec,
        coder=header.coder,
        boundary=header.boundary,
        levels=header.levels,
        bytes=len(data),
        bpp=8 * len(data) / (width * height),
        ratio=raw_bytes(header.shape, samples.itemsize) / len(data),
        header_bytes=header_bytes,
        lossless=header.lossless,
        complete=payload.patch is not None,
        damaged_at=payload.damaged_at,
    )


def as_bytes(data: object) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise UsageError(f"expected the bytes of a .wcp file, not {type(data).__name__}")
    return bytes(data)


def peak_of(samples: Samples) -> float:
    """The peak for PSNR: the one given, else the type's largest value, or for floats the range of the data."""
    if samples.peak is not None:
        return samples.peak
    if samples.dtype.startswith("float"):
        return min(samples.high - samples.low, sys.float_info.max) or 1.0
    return 1 if samples.dtype == "bool" else 2 ** (8 * samples.itemsize - samples.dtype.startswith("int")) - 1
