"""Six bundled 512 x 512 grey pictures. CREDITS.md says whose they are."""

from importlib.resources import files

import numpy as np

from wcomp.images.read import read_picture

NAMES = ("camera", "astronaut", "brick", "gravel", "synthetic-seismic", "synthetic-fingerprint")


def load_samples() -> dict[str, np.ndarray]:
    return {name: read_picture(files(__name__).joinpath(f"{name}.png").read_bytes()).pixels for name in NAMES}
