"""Wire one solve together: problem, iteration, back end, Dataset."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mdpsolve._errors import ConvergenceError
from mdpsolve._machine import require_memory
from mdpsolve.backends._cascade import Cascade
from mdpsolve.backends._choice import lattice_backend, lattice_bytes
from mdpsolve.iteration._elimination import eliminate
from mdpsolve.iteration._howard import Step
from mdpsolve.iteration._solution import Settings, Solution, solve_equation
from mdpsolve.problems.gridworld._assembly import as_probabilities
from mdpsolve.problems.gridworld._block import Block
from mdpsolve.problems.gridworld._task import LatticeTask
from mdpsolve.problems.gridworld._world import Gridworld

_HISTORY = {
    "changed": "states whose action changed",
    "defect": "largest Bellman defect after evaluation, relative to the cost",
    "linear_iterations": "iterations of the linear solver",
    "method": "preconditioner or factorisation",
}


@dataclass(frozen=True)
class Run:
    """A problem with the choices of how to solve it."""

    problem: Gridworld
    backend: str
    settings: Settings
    progress: Callable[[Step], object] | None = None

    def result(self, policy: Any = None) -> Any:
        """Return the Dataset of the optimum, or of `policy` if given."""
        world = self.problem
        ny, nx = world.shape
        require_memory(lattice_bytes(self.backend, ny * nx), f"a {ny}x{nx} lattice")
        task = LatticeTask(world, None if policy is None else as_probabilities(world, policy))
        equation = task.equation(Block(world.shape, world._periodic))
        backend = lattice_backend(self.backend, equation)
        try:
            solution = solve_equation(equation, backend, self.settings, self._observe)
        except ConvergenceError:
            if policy is None:
                raise
            backend.fallbacks.append(f"{backend.method} -> elimination (ill-conditioned)")
            solution = eliminate(equation, self.settings.tolerance)
        result = task.dataset(equation, solution.value, solution.policy, solution.optimal)
        return None if result is None else self._described(result, solution, backend)

    def _observe(self, step: Step, value: np.ndarray, policy: np.ndarray | None) -> None:
        if self.progress is not None:
            self.progress(step)

    def _described(self, result: xr.Dataset, solution: Solution, backend: Cascade) -> xr.Dataset:
        """Add how the solve went."""
        steps = dict(
            zip(Step._fields, map(np.array, zip(*solution.history, strict=True)), strict=True)
        )
        history = {
            name: ("iteration", steps[name], {"long_name": meaning})
            for name, meaning in _HISTORY.items()
        }
        counter = ("iteration", steps["iteration"], {"long_name": "policy iteration"})
        return result.assign(history | {"iteration": counter}).assign_attrs(
            backend=backend.name,
            preconditioner=solution.history[-1].method,
            fallbacks="; ".join(backend.fallbacks) or "none",
            iterations=len(solution.history),
            error_bound=solution.error_bound,
            error_bound_kind="proved" if solution.proved else "estimated",
            tolerance=self.settings.tolerance,
            tie_tolerance=self.settings.tie_tolerance,
        )
