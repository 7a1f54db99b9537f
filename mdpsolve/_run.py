"""Wire one solve together: problem, iteration, back end, Dataset."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mdpsolve._errors import ConvergenceError
from mdpsolve._machine import one_blas_thread, require_memory
from mdpsolve._wide import EPS
from mdpsolve.backends._cascade import Cascade
from mdpsolve.backends._for_lattices import lattice_backend, lattice_bytes
from mdpsolve.backends._for_models import model_backend
from mdpsolve.io._atomic import PathLike
from mdpsolve.io._checkpoint import Checkpoint
from mdpsolve.iteration._elimination import eliminate
from mdpsolve.iteration._howard import Step
from mdpsolve.iteration._solution import Settings, Solution, solve_equation
from mdpsolve.mpi._block import DistributedBlock, DistributedRange, working_team
from mdpsolve.problems._block import Block
from mdpsolve.problems.gridworld._equation import LatticeEquation
from mdpsolve.problems.gridworld._task import LatticeTask
from mdpsolve.problems.gridworld._world import Gridworld
from mdpsolve.problems.mdp._equation import ModelEquation
from mdpsolve.problems.mdp._model import MDP
from mdpsolve.problems.mdp._task import ModelTask

_FEW_EVALUATIONS = 30
"""Under a cap below this, sweeps are worth their time for the evaluations that they save."""


@dataclass(frozen=True)
class Run:
    """A problem with the choices of how to solve it."""

    problem: Gridworld | MDP
    backend: str
    settings: Settings
    comm: Any = None
    progress: Callable[[Step], object] | None = None
    checkpoint: PathLike | None = None
    checkpoint_interval: float = 60.0

    def result(self, policy: Any = None) -> xr.Dataset | None:
        """Return the Dataset of the optimum, or of `policy` if given, on the leading process."""
        with one_blas_thread():
            if isinstance(self.problem, Gridworld):
                return self._on_lattice(self.problem, policy)
            return self._on_model(self.problem, policy)

    def _on_lattice(self, world: Gridworld, policy: Any) -> xr.Dataset | None:
        def on(block: Block) -> xr.Dataset | None:
            task = LatticeTask(world, policy)
            equation = task.equation(block)
            backend = lattice_backend(self.backend, equation, world)
            return self._finish(task, equation, backend, evaluating=policy is not None)

        shape = world.shape
        needed, purpose = lattice_bytes(self.backend, world), f"a {shape[0]}x{shape[1]} lattice"
        if self.backend != "petsc":
            require_memory(needed, purpose)
            return on(Block(shape, world._periodic))
        with working_team(self.comm, shape, needed, purpose) as team:
            return None if team is None else on(DistributedBlock(shape, world._periodic, team))

    def _on_model(self, model: MDP, policy: Any) -> xr.Dataset | None:
        def on(block: Block) -> xr.Dataset | None:
            equation = task.equation(block)
            backend = model_backend(self.backend, equation)
            has_choices = policy is None and model._tables.action.any()
            return self._finish(task, equation, backend, evaluating=not has_choices)

        matrix = model._tables.transitions
        needed = 100 * matrix.nnz + 150 * matrix.shape[0] + 500 * matrix.shape[1]
        require_memory(needed, repr(model))
        task = ModelTask(model, policy)
        nodes = task.reduction.graph.nodes
        if self.backend != "petsc":
            return on(Block((1, nodes)))
        with working_team(self.comm, (1, nodes), needed, repr(model)) as team:
            return None if team is None else on(DistributedRange(nodes, team))

    def _finish(
        self,
        task: Any,
        equation: LatticeEquation | ModelEquation,
        backend: Cascade,
        evaluating: bool,
    ) -> xr.Dataset | None:
        block = equation.block
        try:
            solution = self._iterate(equation, backend)
        except ConvergenceError:
            attainable = self.settings.tolerance > 2 * (equation.data_error + EPS)
            if not (evaluating and attainable) or block.owned_shape != block.shape:
                raise
            backend.fallbacks.append(f"{backend.method} -> elimination (ill-conditioned)")
            solution = eliminate(equation, self.settings.tolerance)
        arrays = solution.value, solution.policy, solution.optimal
        result = task.dataset(equation, arrays, _columns(solution.history))
        ranks = int(block.team.sum(1))
        if result is not None:
            result.attrs.update(self._how_it_went(solution, backend), ranks=ranks)
        return result

    def _iterate(self, equation: LatticeEquation | ModelEquation, backend: Cascade) -> Solution:
        saved = None
        if self.checkpoint is not None:
            fields = equation.defining_fields()
            saved = Checkpoint(self.checkpoint, self.checkpoint_interval, equation.block, fields)

        def observe(step: Step, value: np.ndarray, policy: np.ndarray | None) -> None:
            if saved:
                saved.write_if_due(value, policy)
            if self.progress is not None and equation.team.leads:
                self.progress(step)

        backend.wants_sweeps |= self.settings.max_iterations < _FEW_EVALUATIONS
        start = saved.read() if saved else (None, None)
        solution = solve_equation(equation, backend, self.settings, observe, start)
        if saved:
            saved.write(solution.value, solution.policy)
        return solution

    def _how_it_went(self, solution: Solution, backend: Cascade) -> dict[str, Any]:
        return {
            "backend": backend.name,
            "preconditioner": solution.history[-1].method,
            "fallbacks": "; ".join(backend.fallbacks) or "none",
            "iterations": len(solution.history),
            "error_bound": solution.error_bound,
            "error_bound_kind": "proved" if solution.proved else "estimated",
            "tolerance": self.settings.tolerance,
            "tie_tolerance": self.settings.tie_tolerance,
        }


def _columns(history: list[Step]) -> dict[str, np.ndarray]:
    return {name: np.array([getattr(step, name) for step in history]) for name in Step._fields[1:]}
