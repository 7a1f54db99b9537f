"""The public entry points `solve` and `evaluate`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mdpsolve import _checks
from mdpsolve._errors import InputError
from mdpsolve._run import Run
from mdpsolve.backends._choice import BACKENDS
from mdpsolve.iteration._howard import Step
from mdpsolve.iteration._solution import Settings
from mdpsolve.problems.gridworld._world import Gridworld


def solve(
    problem: Gridworld,
    backend: str = "auto",
    *,
    tolerance: float = 1e-6,
    tie_tolerance: float = 1e-6,
    max_iterations: int = 1000,
    progress: Callable[[Step], object] | None = None,
) -> xr.Dataset:
    """Find the optimal policy, all actions tied with it, and its value.

    Parameters
    ----------
    problem : Gridworld
    backend : {"auto", "direct", "amg"}
        How each policy's linear system is solved.
    tolerance : float
        The largest ``error_bound`` to accept. The iteration aims at about 1e-11 regardless.
    tie_tolerance : float
        An action is optimal if its gap to the best is within this fraction of the state's scale.
    max_iterations : int
        The most policy evaluations to spend.
    progress : callable, optional
        Called after each iteration with a named tuple
        ``(iteration, changed, defect, linear_iterations, method)``.

    Returns
    -------
    xarray.Dataset
        ``mfpt``, ``policy`` and ``optimal``, with the problem, the history and ``error_bound``.

    Raises
    ------
    InputError
        If an argument is not valid, or the problem does not fit in memory.
    ConvergenceError
        If the error cannot be brought under `tolerance`.

    Examples
    --------
    >>> result = solve(Gridworld.homogeneous(5, force=1))
    >>> result.action[result.optimal.sel(y=0, x=0)].values.tolist()
    ['+x', '+y']
    """
    settings = Settings(
        _checks.positive("tolerance", tolerance),
        _checks.number("tie_tolerance", tie_tolerance, low=0),
        _checks.whole("max_iterations", max_iterations, low=1),
    )
    return _run(problem, backend, settings, progress).result()


def evaluate(
    problem: Gridworld,
    policy: ArrayLike,
    backend: str = "auto",
    *,
    tolerance: float = 1e-6,
    regret: bool = True,
) -> xr.Dataset:
    """Find the value of a given policy, and what it loses against the optimum.

    Parameters
    ----------
    problem : Gridworld
    policy : array_like
        Action numbers of shape (ny, nx), or probabilities of shape (ny, nx, 4) from which an action
        is drawn on each arrival at a site. A boolean tie set gives its actions equal shares.
        Entries are ignored where no action applies.
    backend, tolerance
        As for `solve`.
    regret : bool
        Also solve for the optimum, and return the difference as ``regret``.

    Returns
    -------
    xarray.Dataset
        ``mfpt`` under the policy, and ``regret``.

    Examples
    --------
    >>> world = Gridworld.homogeneous((1, 2), force=2)
    >>> evaluate(world, [[1, -1]]).mfpt.values.round(4)
    array([[2.7183, 0.    ]])
    """
    if policy is None:
        raise InputError("policy must be action numbers or probabilities, not None")
    run = _run(problem, backend, Settings(_checks.positive("tolerance", tolerance)), None)
    result = run.result(policy)
    if regret:
        _add_regret(result, run.result())
    return result


def _run(problem: Any, backend: str, settings: Settings, progress: Any) -> Run:
    if not isinstance(problem, Gridworld):
        raise InputError(f"problem must be a Gridworld, not {type(problem).__name__}")
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function or None, not {progress!r}")
    return Run(problem, _checks.choice("backend", backend, BACKENDS), settings, progress)


def _add_regret(result: xr.Dataset, best: xr.Dataset) -> None:
    own = result.mfpt
    with np.errstate(invalid="ignore"):
        lost = np.where(own == best.mfpt, 0.0, np.maximum(own.values - best.mfpt.values, 0.0))
    result["regret"] = (
        own.dims,
        lost,
        {"long_name": "loss against the optimal policy", "units": "1"},
    )
