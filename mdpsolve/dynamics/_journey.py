"""The arguments that occupation times and simulation share."""

from typing import Any

import numpy as np

from mdpsolve._errors import InputError
from mdpsolve._solve import solve
from mdpsolve.problems.gridworld._assembly import as_probabilities
from mdpsolve.problems.gridworld._geometry import as_site
from mdpsolve.problems.gridworld._world import Gridworld, require_gridworld


def checked_journey(
    world: Gridworld, policy: Any, start: Any
) -> tuple[np.ndarray, tuple[int, int]]:
    """Return the policy's probabilities, optimal ones for None, and a start that can arrive."""
    site = as_site("start", start, require_gridworld(world).shape)
    if not world._connected[site]:
        raise InputError(f"start (y, x) = {site} is a wall, or cut off from every target")
    return as_probabilities(world, solve(world).policy if policy is None else policy), site
