"""Means, Bjøntegaard deltas and the paper's ranking, from the rows."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import fmean

from wcomp.studies.bench import published
from wcomp.studies.bench.bjontegaard import bd_psnr, bd_rate
from wcomp.studies.bench.entrants import Entrant
from wcomp.studies.bench.records import Delta, Mean, Ranking, Row

Grid = Mapping[str, Mapping[str, Sequence[Row]]]  # Image, then label, then one row for each rate.


def as_grid(rows: Iterable[Row]) -> Grid:
    grid: dict[str, dict[str, list[Row]]] = {}
    for row in rows:
        grid.setdefault(row.image, {}).setdefault(row.label, []).append(row)
    return grid


def for_means(grid: Grid) -> tuple[Grid, list[str]]:
    """Without the images that would spoil the mean of every codec, unless no other is left; and notes on those."""
    unfit = {}
    for image, block in grid.items():
        for column in zip(*block.values(), strict=True):
            if any(row.psnr == math.inf for row in column):
                unfit[image] = "a codec makes it exact"
            elif all(row.reason for row in column):
                unfit[image] = "no codec reaches one of the rates"
    if len(unfit) == len(grid):
        return grid, []
    notes = [f"{image} is left out of the means, since {why}" for image, why in unfit.items()]
    return {image: block for image, block in grid.items() if image not in unfit}, notes


def means(grid: Grid, labels: Sequence[str], rates: Sequence[float]) -> list[Mean]:
    def mean(label: str, column: int) -> Mean:
        rows = [block[label][column] for block in grid.values()]
        fields = ("psnr", "ssim", "encode_seconds", "decode_seconds")
        values = {field: _mean_of_all(getattr(row, field) for row in rows) for field in fields}
        return Mean(label, rates[column], interpolated=any(row.interpolated for row in rows), **values)

    return [mean(label, column) for label in labels for column in range(len(rates))]


def deltas(grid: Grid, labels: Sequence[str], rates: Sequence[float], baseline: str) -> list[Delta]:
    def delta(label: str) -> Delta:
        pairs = [(block[baseline], block[label]) for block in grid.values()]
        columns = [n for n in range(len(rates)) if all(rows[n].reason is None for pair in pairs for rows in pair)]
        curves = [[[(rows[n].bytes or 0, rows[n].psnr or 0) for n in columns] for rows in pair] for pair in pairs]
        rate, psnr = (_mean_of_all(gap(*pair) for pair in curves) for gap in (bd_rate, bd_psnr))
        return Delta(label, rate, psnr, tuple(rates[n] for n in columns))

    return [delta(label) for label in labels if label != baseline]


def ranking(grid: Grid, entrants: Sequence[Entrant]) -> Ranking | None:
    """Over each coder and boundary that ran all four of the paper's filters."""
    teams: dict[tuple[str, str], dict[str, str]] = {}
    for label, scheme in entrants:
        if scheme and (name := published.paper_name(scheme.filter)):
            teams.setdefault((scheme.coder, scheme.boundary), {})[name] = label
    columns = [
        column
        for team in teams.values()
        if len(team) == len(published.FILTERS)
        for block in grid.values()
        for column in zip(*(block[team[name]] for name in published.FILTERS), strict=True)
        if all(row.psnr not in (None, math.inf) for row in column)
    ]
    if not columns:
        return None
    holds = sum(all(worse.psnr < better.psnr for worse, better in pairwise(column)) for column in columns)
    lead = fmean(h6.psnr - d6.psnr for *_, d6, h6 in columns)
    printed = _mean_of_all(h6.published and h6.published - d6.published for *_, d6, h6 in columns)
    return Ranking(holds, len(columns), lead, printed)


def _mean_of_all(values: Iterable[float | None]) -> float | None:
    """A mean over only some of the images could not be compared with the others."""
    values = list(values)
    present = [value for value in values if value is not None]
    return fmean(present) if len(present) == len(values) else None
