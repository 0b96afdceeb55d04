"""What `bench` returns. The field names are those of its JSON and CSV."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Row:
    """One image, one codec, one rate. An empty cell has a `reason` and no measurements."""

    image: str
    label: str  # The codec's name in tables, distinct within a result.
    codec: str  # "wcomp" or a peer.
    filter: str | None
    coder: str | None
    boundary: str | None
    ratio: float  # These two are as asked, not as reached.
    bpp: float
    bytes: int | None = None
    psnr: float | None = None
    ssim: float | None = None
    encode_seconds: float | None = None
    decode_seconds: float | None = None
    interpolated: bool = False
    published: float | None = None
    reason: str | None = None
    files: tuple[str, ...] = ()  # What `keep` saved.


@dataclass(frozen=True)
class Mean:
    """One codec at one rate, over the images. None wherever an image has no value."""

    label: str
    rate: float
    psnr: float | None
    ssim: float | None
    encode_seconds: float | None
    decode_seconds: float | None
    interpolated: bool


@dataclass(frozen=True)
class Delta:
    """Bjøntegaard's differences from the baseline, averaged over the images."""

    label: str
    bd_rate: float | None  # Per cent; negative means smaller files.
    bd_psnr: float | None
    rates: tuple[float, ...]  # Those that both codecs reach on every image.


@dataclass(frozen=True)
class Ranking:
    """Whether h6 > d6 > d4 > haar, as in the paper. A column is one image at one rate."""

    holds: int
    columns: int
    lead: float  # Of h6 over d6, in dB.
    published_lead: float | None  # If the paper has every one of these columns.


@dataclass(frozen=True, eq=False)
class Crop:
    """A detail of a decoded file, or of the original, in 8 bits for display."""

    image: str
    label: str
    pixels: np.ndarray
    bytes: int | None = None
    psnr: float | None = None


@dataclass(frozen=True)
class BenchResult:
    unit: str  # Of the rates: "ratio" or "bpp".
    rates: tuple[float, ...]
    rows: list[Row]  # By image, then codec, then rate.
    means: list[Mean]
    baseline: str | None
    deltas: list[Delta]
    ranking: Ranking | None
    missing: tuple[str, ...]  # The paper's images that have not been found, when published values are shown.
    levels: int | None
    settings: dict[str, str]  # Of each peer.
    versions: dict[str, str]
    failures: list[str]
    notes: list[str]
    crops: list[Crop]
