"""From a file's stream to estimates, and from those to samples."""

import math
import zlib
from contextlib import suppress

import numpy as np

from tests.plain import transform
from tests.plain.bands import bands_of
from tests.plain.container import signed
from tests.plain.context import context
from tests.plain.trees import ezw, spiht

CODERS = {"ezw": ezw, "spiht": spiht, "context": context}


def estimates_of(file):
    """Shaped (channels, height, width), with the coarse corner top left."""
    bands, guesses = bands_of(file), {}
    if file.stream:
        with suppress(EOFError):
            guesses = CODERS[file.coder](bands, file.stream[0], file.stream[1:]) or {}
    estimates = np.zeros((file.channels, file.height, file.width), np.float32)
    for band in bands.values():
        estimates[band.place] = band.values() + guesses.get(band, 0)
    return estimates


def step_of(file, band):
    if file.reversible:
        return 2.0**-band.floor
    step = 2.0 ** max(-2, file.bits + file.levels - 28)
    if not file.filter.orthogonal:
        for letter, side in zip(band.kind, (file.width, file.height), strict=True):
            step /= transform.norm(file.filter, letter == "H", min(band.level, 6, (side - 1).bit_length()))
    return step


def to_rgb(file, a, b, c):
    if file.reversible:
        m = a - (c >> 1)
        blue = m - (b >> 1)
        return blue + b, m + c, blue
    y, o, p = a * (1 / math.sqrt(3)), b * (1 / math.sqrt(2)), c * (1 / math.sqrt(6))
    return y + p + o, y - 2 * p, y + p - o


def samples_of(file, estimates, precision):
    """The image before any patch, computed in float32 or float64."""
    scaled = estimates.astype(precision)
    for band in bands_of(file).values():
        scaled[band.place] *= precision(step_of(file, band))
    w = np.moveaxis(np.rint(scaled).astype(int) if file.reversible else scaled, 0, -1)
    transform.invert(file, w)
    if file.channels >= 3:
        w[..., :3] = np.dstack(to_rgb(file, w[..., 0], w[..., 1], w[..., 2]))
    w = (w + np.array(file.centres, w.dtype)).ravel().tolist()
    if file.dtype.kind == "f":
        samples = [min(max((value + file.low / file.unit) * file.unit, file.low), file.high) for value in w]
    else:
        span = file.high - file.low
        top = span if span < 2**53 else int(math.nextafter(span, 0))
        samples = [file.low + min(max(round(value * float(file.unit)), 0), top) for value in w]
    return np.array(samples, file.dtype).reshape(file.shape)


def patched(file, samples):
    if not file.patch:
        return samples
    size, patch = file.dtype.itemsize, zlib.decompress(file.patch)
    patterns = samples.ravel().view(f"<u{size}").tolist()
    changes = [signed(int.from_bytes(patch[i :: samples.size], "little")) for i in range(samples.size)]
    sums = [(pattern + change) % 256**size for pattern, change in zip(patterns, changes, strict=True)]
    return np.array(sums, f"<u{size}").view(file.dtype).reshape(file.shape)
