import math

import bjontegaard
import numpy as np
import pytest

from wcomp.studies.bench.bjontegaard import bd_psnr, bd_rate


@pytest.mark.parametrize("points", [2, 3, 4, 7])
@pytest.mark.parametrize("seed", range(8))
def test_agrees_with_the_bjontegaard_package(points, seed):
    rng = np.random.default_rng(seed)
    curves = []
    for _ in range(2):
        sizes = 1000 * np.exp(rng.uniform(0, 0.3) + np.cumsum([0, *rng.uniform(0.4, 1, points - 1)]))
        curves += [sizes, 30 + rng.uniform(0, 0.2) + np.cumsum([0, *rng.uniform(0.3, 5, points - 1)])]
    baseline, other = list(zip(*curves[:2], strict=True)), list(zip(*curves[2:], strict=True))[::-1]
    assert bd_rate(baseline, other) == pytest.approx(bjontegaard.bd_rate(*curves, method="pchip", min_overlap=0))
    assert bd_psnr(baseline, other) == pytest.approx(bjontegaard.bd_psnr(*curves, method="pchip", min_overlap=0))


@pytest.mark.parametrize(
    "other", [[], [(150, 31)], [(400, 40), (800, 43)], [(100, 33), (200, 30)], [(100, 30), (200, math.inf)]]
)
def test_curves_that_cannot_be_compared(other):
    baseline = [(100, 30), (200, 33)]
    assert bd_rate(baseline, other) is None
    assert bd_psnr(baseline, other) is None
