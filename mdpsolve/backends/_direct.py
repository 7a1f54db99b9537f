"""Sparse LU factorisation with SuperLU."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from mdpsolve._machine import require_memory
from mdpsolve.backends._krylov import true_residual


def factor_bytes(states: int) -> float:
    """Estimate the memory that the factors of a lattice take."""
    return 70 * states * math.log2(states + 1)


class Direct:
    """The `Method` that factorises. An M-matrix needs no pivoting, which would cause fill."""

    def __init__(self, matrix: csr_array) -> None:
        states = matrix.shape[0]
        require_memory(factor_bytes(states), f"factorising {states:,} states")
        self._factors = splu(
            matrix.tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )

    def solve(
        self, matrix: csr_array, rhs: np.ndarray, tolerance: float, limit: int
    ) -> tuple[np.ndarray, int, float]:
        solution = self._factors.solve(rhs)
        return solution, 1, true_residual(matrix, solution, rhs)
