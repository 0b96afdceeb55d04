"""What a search returns."""

from typing import NamedTuple

import numpy as np

from wcomp.studies.search.space import point_of


class Candidate(NamedTuple):
    """A filter measured through real files. PSNR and gains are in dB, and gains are over the search's baseline."""

    filter: str
    psnr: float  # The mean over images and ratios.
    gain: float
    worst_gain: float
    gains: list[list[float]]  # A row for each image, a column for each ratio.
    angles: tuple[float, ...] | None  # Lai and Roach's, for an orthogonal filter of up to 10 taps.


class Ranking(NamedTuple):
    """The filters that were found and the standard ones, on one set of images."""

    images: list[str]
    candidates: list[Candidate]  # In the order that the search gave them, best first.
    baselines: list[Candidate]


class Evaluation(NamedTuple):
    """The estimate that steered the search at one filter."""

    filter: str
    image: str | None  # Set if the filter was tried for this image alone.
    score: float  # The objective: the mean or the worst gain.
    psnr: np.ndarray  # A row for each image, a column for each ratio.

    @property
    def point(self) -> np.ndarray:
        return point_of(self.filter)

    @property
    def length(self) -> int:
        return 2 * len(self.point) + 2


class Scan(NamedTuple):
    """The scores on a grid of Lai-Roach angles."""

    axes: list[np.ndarray]  # α, and β for 6 taps.
    scores: np.ndarray  # Indexed in that order.


class Settings(NamedTuple):
    length: int
    moments: int
    objective: str
    baseline: str
    ratios: list[float]
    scheme: str
    coder: str
    boundary: str
    levels: int | None


class SearchResult(NamedTuple):
    settings: Settings
    ranking: Ranking
    holdout: Ranking | None
    per_image: list[Ranking]
    evaluations: list[Evaluation]
    scans: list[Scan]
    complete: bool  # False if the search was interrupted.
    failures: list[str]  # One message for each image that could not be read.
    notes: list[str]

    @property
    def best(self) -> Candidate:
        return self.ranking.candidates[0]

    @property
    def candidates(self) -> list[Candidate]:
        return self.ranking.candidates

    @property
    def baselines(self) -> dict[str, float]:
        """The mean PSNR of each standard filter."""
        return {standard.filter: standard.psnr for standard in self.ranking.baselines}

    @property
    def evaluated(self) -> int:
        return len(self.evaluations)

    def __repr__(self) -> str:
        return f"<SearchResult: {self.best.filter} at {self.best.psnr:.3f} dB, best of {self.evaluated}>"
