"""What is still wrong after the last bit plane, so that a complete file is exact for every type and filter.

For integers through the reversible transform nothing is. For floats the patch holds the low mantissa bits.
"""

import zlib

import numpy as np

from wcomp.errors import FormatError


def make_patch(pixels: np.ndarray, decoded: np.ndarray) -> bytes:
    """The differences of the bit patterns, folded so that small ones have zero high bytes, one byte plane at a time."""
    signed = f"i{pixels.itemsize}"
    difference = pixels.view(signed) - decoded.view(signed)
    if not difference.any():
        return b""
    folded = (difference << 1) ^ (difference >> 8 * pixels.itemsize - 1)
    planes = folded.astype(f"<{signed}").reshape(-1, 1).view(np.uint8).T
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(planes.tobytes()) + deflate.flush()


def apply_patch(decoded: np.ndarray, patch: bytes) -> None:
    if not patch:
        return
    try:
        planes = zlib.decompressobj().decompress(patch, decoded.nbytes + 1)
    except zlib.error as error:
        raise FormatError(f"the file's final corrections are damaged: {error}") from error
    if len(planes) != decoded.nbytes:
        raise FormatError("the file's final corrections do not fit the image")
    folded = np.frombuffer(planes, np.uint8).reshape(decoded.itemsize, -1).T.copy().view(f"<u{decoded.itemsize}")
    decoded.view(f"u{decoded.itemsize}")[:] += ((folded >> 1) ^ -(folded & 1)).reshape(decoded.shape)
