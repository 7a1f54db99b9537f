"""Two policies from the paper: that of a vanishing force, and that of an agent blind to traps."""

import xarray as xr

from mdpsolve._errors import InputError
from mdpsolve._solve import evaluate, solve
from mdpsolve.problems.gridworld._landscapes import Plain
from mdpsolve.problems.gridworld._world import Gridworld, require_gridworld

# Corrections of order force x path length are far below the tie tolerance, while wide arithmetic
# still resolves the gaps. So the limit gets the solver's accuracy, on any geometry.
_VANISHING = 2.0**-43


def in_weak_limit(world: Gridworld) -> Gridworld:
    """Return the world whose optimal actions are the argmax of -G.a, G the zero-force gradient."""
    if world._flow is not None:
        raise InputError("the zero-force limit is defined only without a flow")
    return world._replace(force=_VANISHING, rate_law="linear")


def zero_force_policy(world: Gridworld, *, tie_tolerance: float = 1e-6) -> xr.Dataset:
    """Find the optimal policy in the limit of a vanishing force.

    It points down the gradient G of the zero-force passage time, ``argmax(-G.a)``, whatever the
    world's own force and rate law. The result has ``policy`` and ``optimal``, as from `solve`.

    Examples
    --------
    >>> zero_force_policy(Gridworld.homogeneous((1, 3), force=0)).policy.values
    array([[ 0, -1,  1]], dtype=int8)
    """
    result = solve(in_weak_limit(require_gridworld(world)), tie_tolerance=tie_tolerance)
    return result.drop_vars("mfpt").assign_attrs(force="limit")


def blind_agent(world: Gridworld) -> xr.Dataset:
    """Map the time lost by an agent that does not know where the traps are.

    Its best policy is that of the homogeneous lattice, with equal shares for tied actions. The
    result is `evaluate`'s: ``mfpt`` is the blind agent's time, and ``regret`` the time lost.

    Examples
    --------
    >>> lost = blind_agent(Gridworld.random(9, 3, 0.1, 1000, seed=0)).regret
    >>> bool(lost.max() > 100)
    True
    """
    imagined = require_gridworld(world)._replace(landscape=Plain(world.shape))
    return evaluate(world, solve(imagined).optimal)
