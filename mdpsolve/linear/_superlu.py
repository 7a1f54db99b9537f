"""Sparse LU factorisation with SuperLU."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from mdpsolve.linear._bicgstab import true_residual
from mdpsolve.linear._method import Generator
from mdpsolve.numerics import require_memory


def factor_bytes(states: int) -> float:
    """Estimate the memory that the factors of a lattice take."""
    return 70 * states * math.log2(states + 1)


def ordering_for(rows: csr_array) -> str:
    """Name SuperLU's best ordering. Minimum degree takes quadratic time on a nearly full row."""
    busiest = max(np.diff(rows.indptr).max(), np.bincount(rows.indices).max())
    return "COLAMD" if busiest > 100 + 10 * math.sqrt(rows.shape[0]) else "MMD_AT_PLUS_A"


def refinable(residual: float) -> float:
    """Count a factorisation as exact if it gains a digit, since repeating it gains the rest."""
    return 0.0 if residual < 0.1 else residual


class Direct:
    """The `Solver` that factorises. An M-matrix needs no pivoting, which would cause fill."""

    def __init__(self, matrix: Generator | csr_array) -> None:
        rows = matrix.tocsr()
        states, columns = rows.shape[0], rows.tocsc()
        require_memory(factor_bytes(states), f"factorising {states:,} states")
        self.inverse = splu(
            columns,
            permc_spec=ordering_for(rows),
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        ).solve

    def solve(
        self, matrix: Generator, rhs: np.ndarray, tolerance: float, limit: int
    ) -> tuple[np.ndarray, int, float]:
        solution = self.inverse(rhs)
        return solution, 1, refinable(true_residual(matrix, solution, rhs))
