"""Moving rounded taps or constrained angles to the nearest orthogonal filter."""

import numpy as np

from wcomp.filters import lai_roach
from wcomp.filters.build import MAX_ANGLE, TOLERANCE, check_orthogonal, defect
from wcomp.filters.orthogonality import nearest_orthogonal
from wcomp.filters.portable import wrap
from wcomp.filters.recipe import Recipe
from wcomp.filters.settle import settle
from wcomp.filters.taps import Array

_ROUNDING = 1e-4  # The largest defect that rounding to five digits explains.


def repair(recipe: Recipe) -> tuple[Recipe, tuple[str, ...]]:
    """A valid recipe as it is; a nearly valid one moved, with a note. Anything else is refused."""
    if defect(recipe)[0] <= TOLERANCE:
        return recipe, ()
    check_orthogonal(recipe, _ROUNDING)
    moved = nearest_orthogonal(recipe.numbers) if recipe.family == "taps" else settle(recipe.numbers, _linearise)
    distance = np.abs(moved - recipe.numbers).max()
    numbers = tuple(number if abs(number) <= MAX_ANGLE else wrap(number) for number in moved.tolist())
    note = f"moved the {recipe.family} by up to {distance:.1e}, to the nearest orthogonal filter"
    return Recipe(recipe.family, numbers), (note,)


def _linearise(angles: Array) -> tuple[Array, Array]:
    """The constraint in all the angles: moving them all works even where the dependent one has no solution."""
    nudge = 1e-7
    gap = lai_roach.constraint_gap(angles)
    slopes = [(lai_roach.constraint_gap(angles + step) - gap) / nudge for step in nudge * np.eye(len(angles))]
    return np.array([gap]), np.array([slopes])
