"""A small Levenberg-Marquardt solver, for equations that are nearly met already."""

from collections.abc import Callable

import numpy as np

from wcomp.filters.taps import Array, Numbers


def settle(start: Numbers, linearise: Callable[[Array], tuple[Array, Array]], *, steps: int = 60) -> Array:
    """The point near `start` with the smallest gaps. `linearise` gives the gaps at a point and their Jacobian."""
    point = best = np.array(start, float)
    least = np.inf
    for _ in range(steps):
        gaps, jacobian = linearise(point)
        size = float(np.linalg.norm(gaps))
        if size < least:
            best, least = point, size
        if size < 1e-16 * len(gaps):
            break
        u, singular, vt = np.linalg.svd(jacobian, full_matrices=False)
        # Damping by the size of the gaps keeps the step short where the Jacobian is nearly singular.
        point = point - (gaps @ u * singular / (singular**2 + size**2)) @ vt
    return best
