"""Real files through `encode --lossless` and `decode`, against other readers than the ones wcomp uses for them."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image


def seen_by_imagemagick(path):
    """16-bit RGBA. Naming the colour space stops ImageMagick from applying a PNG's gamma."""
    keep = [] if path.name == "cmyk.jpg" else ["-set", "colorspace", "sRGB"]
    command = ["convert", f"{path}[0]", "-auto-orient", *keep, "-colorspace", "sRGB", "-depth", "16", "-endian", "MSB"]
    output = subprocess.run([*command, "rgba:-"], capture_output=True, check=True).stdout
    return np.frombuffer(output, ">u2").reshape(-1, 4)


def widened(pixels):
    samples = np.atleast_3d(pixels).astype(np.uint16) * (257 if pixels.dtype == np.uint8 else 1)
    channels = samples.shape[2]
    alpha = samples[..., -1] if channels % 2 == 0 else np.full(pixels.shape[:2], 65535)
    return np.dstack([samples[..., [0, 1, 2] if channels > 2 else [0, 0, 0]], alpha]).reshape(-1, 4)


def round_trip(run, folder, tmp_path):
    run("encode", folder, "-o", tmp_path / "coded", "--lossless")
    run("decode", tmp_path / "coded", "-o", tmp_path / "back", "--format", "npy")
    return {path.stem: np.load(path) for path in (tmp_path / "back").iterdir()}


def test_pngsuite(run, real_images, tmp_path):
    imagecodecs = pytest.importorskip("imagecodecs")
    results = round_trip(run, real_images / "pngsuite", tmp_path)
    paths = sorted((real_images / "pngsuite").glob("*.png"))
    assert len(results) == len(paths) > 150
    for path in paths:
        expected = imagecodecs.png_decode(path.read_bytes())  # libpng
        assert (results[path.stem].shape[:2], results[path.stem].dtype) == (expected.shape[:2], expected.dtype)
        assert np.array_equal(widened(results[path.stem]), widened(expected)), path.name


@pytest.mark.skipif(not shutil.which("convert"), reason="ImageMagick is not installed")
def test_ordinary_files(run, real_images, tmp_path):
    paths = sorted((real_images / "ordinary").iterdir())
    (tmp_path / "in").mkdir()
    for path in paths:  # Some share a stem.
        shutil.copy(path, tmp_path / "in" / f"{path.name}.copy")
    results = round_trip(run, tmp_path / "in", tmp_path)
    assert results["exif_rot6_landscape.jpg"].shape == (1200, 1800, 3)
    assert results["grey_as_rgb.bmp"].ndim == results["palette_grey.bmp"].ndim == 2

    def raster(name, dtype, side):
        data = (real_images / "ordinary" / name).read_bytes()
        return np.frombuffer(data[-(side**2) * np.dtype(dtype).itemsize :], dtype).reshape(side, side)

    # ImageMagick shifts, rescales, clips, inverts or refuses these.
    by_other_means = {
        "crlf_header.pgm": raster("crlf_header.pgm", "u1", 768),
        "maxval4095.pgm": raster("maxval4095.pgm", ">u2", 256),
        "float32.tif": np.asarray(Image.open(real_images / "ordinary/float32.tif")),
        "white_is_zero_4bit.tif": np.asarray(Image.open(real_images / "ordinary/white_is_zero_4bit.tif")),
        "grey_alpha.tif": np.fromfile(real_images / "ordinary/grey_alpha.tif", ("u1", (512, 2)), 512, offset=24),
    }
    for path in paths:
        if path.name in by_other_means:
            assert np.array_equal(results[path.name], by_other_means[path.name]), path.name
        else:
            error = np.abs(widened(results[path.name]).astype(int) - seen_by_imagemagick(path)).max()
            assert error <= (129 if path.name == "cmyk.jpg" else 0), path.name  # It rounds CMYK to 16 bits.


def test_marmousi_stays_float32(run, real_images, tmp_path):
    source = real_images / "science/marmousi-velocity.npy"
    run("encode", source, tmp_path / "x.wcp", "--psnr", 60)
    run("decode", tmp_path / "x.wcp", tmp_path / "x.npy")
    original, back = np.load(source), np.load(tmp_path / "x.npy")
    assert (back.dtype, back.shape) == (np.float32, original.shape)
    psnr = 20 * np.log10(np.ptp(original) / np.sqrt(np.mean((original.astype(float) - back) ** 2)))
    assert 60 <= psnr < 60.1
    assert json.loads(run("compare", source, tmp_path / "x.wcp", "--json").stdout)["psnr"] == pytest.approx(psnr)
