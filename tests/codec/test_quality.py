"""The promises against JPEG 2000, on images that no constant was fitted on."""

import io

import numpy as np
import pytest
from PIL import Image

import wcomp
from wcomp.images.samples import load_samples

RATIOS = (8, 16, 32, 64)


def openjpeg(pixels, **options):
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG2000", mct=int(pixels.ndim == 3), no_jp2=True, **options)
    return file


def psnrs(pixels, ratios=RATIOS, **options):
    data = wcomp.encode(pixels, ratio=min(ratios), **options)
    return np.array([wcomp.psnr(pixels, wcomp.decode(data, ratio=ratio)) for ratio in ratios])


def gains(pixels, ratios=RATIOS):
    files = (openjpeg(pixels, irreversible=True, quality_mode="rates", quality_layers=[ratio]) for ratio in ratios)
    return psnrs(pixels, ratios) - [wcomp.psnr(pixels, np.asarray(Image.open(file))) for file in files]


@pytest.fixture(scope="module")
def paper(real_images):
    return {path.stem: wcomp.read_image(path) for path in (real_images / "paper").glob("*.pgm")}


@pytest.fixture(scope="module")
def kodak(real_images):
    return [wcomp.read_image(real_images / "kodak" / f"kodim{number}.png") for number in range(13, 25)]


def test_the_bundled_samples_beat_jpeg2000():
    assert min(gains(pixels).mean() for pixels in load_samples().values()) > 0


def test_grey(paper):
    table = np.array([gains(pixels) for pixels in paper.values()])
    assert table.mean() >= 0.5
    assert table.min() >= -0.05


def test_colour(kodak):
    assert np.mean([gains(pixels, (12, 24, 48, 96)) for pixels in kodak]) >= 0.35


def test_lossless(paper, kodak):
    for images in paper.values(), kodak:
        ours = sum(len(wcomp.encode(pixels, lossless=True)) for pixels in images)
        assert ours <= 0.99 * sum(openjpeg(pixels).tell() for pixels in images)


def test_spiht_on_lena(paper):
    assert psnrs(paper["lena"], [8], coder="spiht")[0] >= 39.85


def test_interval_beats_periodic(paper):
    interval, periodic = ([psnrs(p, filter="h6", boundary=b) for p in paper.values()] for b in ("interval", "periodic"))
    assert np.mean(interval) - np.mean(periodic) >= 0.1
