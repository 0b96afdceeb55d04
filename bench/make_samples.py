"""Regenerate the bundled samples: python bench/make_samples.py [FOLDER]. Needs the dev extra."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage, signal
from skimage import data

SIDE = 512
ROWS, COLUMNS = np.mgrid[:SIDE, :SIDE].astype(float)


def smooth_noise(rng: np.random.Generator, sigma: float | tuple[float, float]) -> np.ndarray:
    noise = ndimage.gaussian_filter(rng.standard_normal((SIDE, SIDE)), sigma)
    return noise / noise.std()


def seismic_section() -> np.ndarray:
    """Folded and faulted beds under an unconformity, as reflections of a Ricker wavelet."""
    rng = np.random.default_rng(1)
    dome = 95 * np.exp(-(((COLUMNS - 330) / 85) ** 2)) * ROWS / SIDE
    age = ROWS + dome - 0.16 * COLUMNS + 9 * np.sin(COLUMNS / 47) + 2.5 * smooth_noise(rng, 40)
    for outcrop, slope, throw in ((30, 0.32, 19), (130, 0.27, 12), (540, -0.3, -22)):
        age -= throw * (1 + np.tanh(COLUMNS - outcrop - slope * ROWS)) / 2
    cover = ROWS - 0.05 * COLUMNS + 4 * np.sin(COLUMNS / 80) + smooth_noise(rng, 40)
    age = np.where(cover < 105, cover + 800, age)

    ages = np.arange(-200, 1000, 0.5)
    contrasts = rng.laplace(size=ages.size) * (rng.random(ages.size) < 0.2)
    impedance = np.interp(age, ages, signal.lfilter([1], [1, -0.97], contrasts))
    reflectivity = np.gradient(impedance, axis=0) * (1 + 0.25 * smooth_noise(rng, (6, 25)))
    reflectivity += 0.07 * rng.standard_normal(age.shape)
    reflectivity *= np.minimum(1, np.minimum(ROWS, SIDE - 1 - ROWS) / 6)  # Traces are tapered at their ends.

    def recorded(frequency: float) -> np.ndarray:
        phase = (np.pi * frequency * np.arange(-24, 25)) ** 2
        traces = ndimage.convolve1d(reflectivity, (1 - 2 * phase) * np.exp(-phase), axis=0, mode="constant")
        return traces / traces.std()

    depth = ROWS / SIDE  # The earth absorbs high frequencies first.
    section = ndimage.gaussian_filter1d((1 - depth) * recorded(0.12) + depth * recorded(0.07), 0.7, axis=1)
    return 128 + 127 * np.tanh(section / (3 * section.std()))


def fingerprint() -> np.ndarray:
    """Ridges grown from random seeds by Gabor filters that follow a loop, then inked unevenly."""
    rng = np.random.default_rng(2)
    place = COLUMNS + 1j * ROWS
    core, delta = 245 + 215j, 385 + 400j
    direction = (np.angle(place - core) - np.angle(place - delta)) / 2 + 0.04 * smooth_noise(rng, 30)
    angles = np.linspace(0, np.pi, 36, endpoint=False)
    nearest = np.rint(direction / angles[1]).astype(int) % angles.size
    y, x = np.mgrid[-12:13, -12:13]
    kernels = [np.exp(-(x**2 + y**2) / 40) * np.cos(2 * np.pi * (y * np.cos(a) - x * np.sin(a)) / 10) for a in angles]

    ridges = (rng.random(place.shape) < 4e-4).astype(float)
    for _ in range(24):
        filtered = np.array([signal.fftconvolve(ridges, kernel - kernel.mean(), "same") for kernel in kernels])
        ridges = np.tanh(np.take_along_axis(filtered, nearest[None], 0)[0] / 15)

    radius = np.hypot((COLUMNS - 256) / 235, (ROWS - 270) / 290) + 0.015 * smooth_noise(rng, 8)
    pressure = 0.3 * smooth_noise(rng, 25) - 25 * np.clip(radius - 0.8, 0, None) ** 1.5
    pores = ndimage.gaussian_filter((rng.random(place.shape) < 0.004).astype(float), 1.1) * 16
    contact = 1.3 * ndimage.gaussian_filter(ridges, 1.2) + pressure - pores + 0.3 * smooth_noise(rng, 1.3)
    ink = ndimage.gaussian_filter(1 / (1 + np.exp(-3 * contact)), 0.6)
    return 228 - (185 + 8 * smooth_noise(rng, 12)) * ink + 2.5 * smooth_noise(rng, 0.6)


def main(folder: Path) -> None:
    pictures = {
        "camera": data.camera(),
        "astronaut": data.astronaut() @ [0.299, 0.587, 0.114],
        "brick": data.brick(),
        "gravel": data.gravel(),
        "synthetic-seismic": seismic_section(),
        "synthetic-fingerprint": fingerprint(),
    }
    for name, values in pictures.items():
        pixels = np.clip(np.rint(values), 0, 255).astype(np.uint8)
        Image.fromarray(pixels).save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "wcomp/images/samples")
