"""The stages between pixels and the coder's integers, in both directions, as a header fixes them."""

import numpy as np

from wcomp.codec import colour
from wcomp.codec.header import Header
from wcomp.codec.quantiser import Quantiser
from wcomp.codec.samples import from_working, strips, to_working
from wcomp.coders.coder import CODERS
from wcomp.filters.filter import Filter
from wcomp.transform import reversible
from wcomp.transform.boundaries import check_boundary, check_levels
from wcomp.transform.dwt import Transform


class Pipeline:
    def __init__(self, header: Header) -> None:
        wavelet = Filter.build(header.recipe)
        check_boundary(header.boundary, wavelet)
        check_levels(header.levels, header.shape[:2], wavelet, header.boundary)
        self.header = header
        self.transform = Transform(wavelet, header.boundary, header.levels)
        self.quantiser = Quantiser.of(header, wavelet)
        self.coder = CODERS[header.coder]
        self._shape = (header.channels, *header.shape[:2])
        self._centres = np.array(header.samples.centres or [0], np.float32)[:, None, None]

    def analyse(self, pixels: np.ndarray) -> np.ndarray:
        """Pixels to flat int32 coefficients."""
        exact = self.header.reversible
        planes = np.empty(self._shape, np.int32 if exact else np.float32)
        for rows in strips(pixels.shape):
            working = to_working(_planar(pixels[rows]), self.header.samples)
            np.subtract(np.rint(working) if exact else working, self._centres, out=planes[:, rows], casting="unsafe")
            colour.forward(planes[:, rows])
        bands = np.empty(self._shape, np.float32)
        for plane, out in zip(planes, bands, strict=True):
            if exact:
                reversible.forward(plane, self.header.levels)
                out[:] = plane
            else:
                self.transform.forward(plane, out)
        return self.quantiser.quantise(bands)

    def synthesise(self, values: np.ndarray) -> np.ndarray:
        """A coder's estimates of the integers to pixels. This overwrites them."""
        exact = self.header.reversible
        bands = self.quantiser.dequantise(values).reshape(self._shape)
        planes = np.empty(self._shape, np.int32 if exact else np.float32)
        for plane, source in zip(planes, bands, strict=True):
            if exact:
                plane[:] = np.rint(source, out=source).clip(-(2**30), 2**30, out=source)
                reversible.inverse(plane, self.header.levels)
            else:
                self.transform.inverse(source, plane)
        pixels = np.empty(self.header.shape, self.header.samples.dtype)
        for rows in strips(pixels.shape):
            colour.inverse(planes[:, rows])
            working = np.add(planes[:, rows], self._centres, dtype=np.float32)
            from_working(working, self.header.samples, _planar(pixels[rows]))
        return pixels


def _planar(pixels: np.ndarray) -> np.ndarray:
    return pixels[None] if pixels.ndim == 2 else pixels.transpose(2, 0, 1)
