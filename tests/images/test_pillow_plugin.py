import io

import numpy as np
import pytest
from PIL import Image

import wcomp
import wcomp.pillow

NOISE = np.random.default_rng(0).integers(0, 256, (30, 41, 4), np.uint8)


@pytest.mark.parametrize("mode", ["1", "L", "LA", "RGB", "RGBA", "I;16", "I", "F"])
def test_each_mode_comes_back(mode, tmp_path):
    deep = {"I;16": ("uint16", 250), "I": ("int32", -1000), "F": ("float32", 0.01)}
    if mode in deep:
        image = Image.fromarray(NOISE[..., 0].astype(deep[mode][0]) * deep[mode][1])
    else:
        image = Image.fromarray(NOISE).convert(mode)
    image.save(tmp_path / "x.wcp", lossless=True)
    with Image.open(tmp_path / "x.wcp") as back:
        assert (back.format, back.mode, back.size) == ("WCP", mode, (41, 30))
        assert back.tobytes() == image.tobytes()


def test_save_takes_the_options_of_encode_and_a_palettes_colours():
    image, file = Image.fromarray(NOISE[..., :3]).quantize(8), io.BytesIO()
    image.save(file, "WCP", ratio=8, filter="d4", dpi=(72, 72))
    assert file.getvalue() == wcomp.encode(np.asarray(image.convert("RGB")), ratio=8, filter="d4")
    assert np.array_equal(Image.open(file), wcomp.decode(file.getvalue()))


def test_what_pillow_cannot_hold_is_refused_and_not_cut():
    with pytest.raises(OSError, match="uint16 RGBA"):
        Image.open(io.BytesIO(wcomp.encode(NOISE.astype(np.uint16))))
    with pytest.raises(OSError, match="CMYK"):
        Image.new("CMYK", (8, 8)).save(io.BytesIO(), "WCP")


def test_damage_is_an_os_error():
    data = bytearray(wcomp.encode(NOISE, lossless=True))
    data[500] ^= 1
    with pytest.raises(OSError, match="offset"):
        Image.open(io.BytesIO(data)).load()
