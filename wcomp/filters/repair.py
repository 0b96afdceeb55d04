"""Moving rounded taps or constrained angles to the nearest orthogonal filter."""

import numpy as np

from wcomp.filters import lai_roach
from wcomp.filters.build import MAX_ANGLE, TOLERANCE, check_orthogonal, defect
from wcomp.filters.orthogonality import nearest_orthogonal
from wcomp.filters.portable import wrap
from wcomp.filters.recipe import Recipe
from wcomp.filters.taps import Array, Numbers

_ROUNDING = 1e-4  # The largest defect that rounding to five digits explains.


def repair(recipe: Recipe) -> tuple[Recipe, tuple[str, ...]]:
    """A valid recipe as it is; a nearly valid one moved, with a note. Anything else is refused."""
    if defect(recipe)[0] <= TOLERANCE:
        return recipe, ()
    check_orthogonal(recipe, _ROUNDING)
    moved = (nearest_orthogonal if recipe.family == "taps" else _nearest_angles)(recipe.numbers)
    distance = np.abs(moved - recipe.numbers).max()
    numbers = tuple(number if abs(number) <= MAX_ANGLE else wrap(number) for number in moved.tolist())
    note = f"moved the {recipe.family} by up to {distance:.1e}, to the nearest orthogonal filter"
    return Recipe(recipe.family, numbers), (note,)


def _nearest_angles(angles: Numbers) -> Array:
    """Newton's method along the gradient. Moving all the angles works even where the dependent one has no solution."""
    point, nudge = np.array(angles), 1e-7
    for _ in range(60):
        gap = lai_roach.constraint_gap(point)
        if abs(gap) < 1e-16:
            break
        steps = nudge * np.eye(len(point))
        slope = np.array([lai_roach.constraint_gap(point + step) - gap for step in steps]) / nudge
        point -= gap * slope / (slope @ slope + abs(gap))  # The damping bounds the step where the slope vanishes.
    return point
