"""Find the fastest way to a target through a noisy, disordered world.

The public interface is the names in ``__all__``. Everything else may change.

>>> import mdpsolve
>>> world = mdpsolve.Gridworld.homogeneous((1, 3), force=0)
>>> mdpsolve.solve(world).mfpt.values
array([[1., 0., 1.]])
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mdpsolve._errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from mdpsolve import plot, theory
    from mdpsolve._solve import evaluate, solve
    from mdpsolve.disorder._density import density_of_change
    from mdpsolve.disorder._policies import blind_agent, zero_force_policy
    from mdpsolve.dynamics._occupation import occupation_times
    from mdpsolve.dynamics._simulation import simulate
    from mdpsolve.io._netcdf import load, save
    from mdpsolve.problems.gridworld._world import Gridworld
    from mdpsolve.problems.mdp._model import MDP

__version__ = "0.1.0"

# Loaded on first use, so that `--help` does not wait for the numerical stack.
_HOMES = {
    "Gridworld": "problems.gridworld._world",
    "MDP": "problems.mdp._model",
    "blind_agent": "disorder._policies",
    "density_of_change": "disorder._density",
    "evaluate": "_solve",
    "load": "io._netcdf",
    "occupation_times": "dynamics._occupation",
    "plot": "plot",
    "save": "io._netcdf",
    "simulate": "dynamics._simulation",
    "solve": "_solve",
    "theory": "theory",
    "zero_force_policy": "disorder._policies",
}

__all__ = [
    "MDP",
    "ConvergenceError",
    "Gridworld",
    "InputError",
    "blind_agent",
    "density_of_change",
    "evaluate",
    "load",
    "occupation_times",
    "plot",
    "save",
    "simulate",
    "solve",
    "theory",
    "zero_force_policy",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mdpsolve' has no attribute {name!r}")
    module = import_module(f"mdpsolve.{_HOMES[name]}")
    return module if _HOMES[name] == name else getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
