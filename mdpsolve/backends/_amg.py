"""Algebraic multigrid preconditioners from PyAMG.

Neither hierarchy draws random numbers, so results repeat and NumPy's global generator is untouched.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from mdpsolve._machine import require_memory
from mdpsolve.backends._cascade import SetUp
from mdpsolve.backends._direct import Direct
from mdpsolve.backends._krylov import Krylov
from mdpsolve.iteration._protocols import Generator

_DRIFT_DOMINATES = 0.12
_COARSEST = {"max_coarse": 300, "coarse_solver": "splu"}


def amg_methods(bias: float) -> dict[str, SetUp]:
    """Return the methods in the order that suits a mean displacement `bias` per hop."""
    both = [("ruge-stuben", ruge_stuben), ("air", air)]
    return {**dict(both if bias < _DRIFT_DOMINATES else both[::-1]), "superlu": Direct}


def ruge_stuben(matrix: Generator) -> Krylov:
    """Classical AMG, for diffusion."""
    from pyamg import ruge_stuben_solver

    return _v_cycle(
        ruge_stuben_solver,
        matrix,
        interpolation="direct",
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
    )


def air(matrix: Generator) -> Krylov:
    """Approximate ideal restriction, for drift."""
    from pyamg import air_solver

    return _v_cycle(air_solver, matrix, restrict=("air", {"theta": 0.1, "degree": 1}))


def _v_cycle(build: Callable[..., Any], matrix: Generator, **options: Any) -> Krylov:
    rows = matrix.tocsr()
    require_memory(80 * rows.nnz, f"algebraic multigrid on {rows.shape[0]:,} states")
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a bad hierarchy shows as a stall, and is then replaced
        hierarchy = build(rows.copy(), **_COARSEST, **options)
    levels = hierarchy.levels

    # PyAMG's own entry point would also compute two residual norms for each cycle.
    def cycle(rhs: np.ndarray, depth: int = 0) -> np.ndarray:
        level = levels[depth]
        if level is levels[-1]:
            return hierarchy.coarse_solver(level.A, rhs)
        solution = np.zeros_like(rhs)
        level.presmoother(level.A, solution, rhs)
        solution += level.P @ cycle(level.R @ (rhs - level.A @ solution), depth + 1)
        level.postsmoother(level.A, solution, rhs)
        return solution

    return Krylov(cycle)
