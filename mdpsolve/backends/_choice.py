"""Pick a back end for a problem, and say what memory it needs."""

import math

from mdpsolve.backends._amg import amg_methods
from mdpsolve.backends._cascade import Cascade
from mdpsolve.backends._direct import Direct, factor_bytes
from mdpsolve.backends._petsc import petsc_methods
from mdpsolve.mpi._team import MpiTeam
from mdpsolve.problems.gridworld._equation import LatticeEquation

BACKENDS = ("auto", "direct", "amg", "petsc")

_DIRECT_SITES = 10_000


def lattice_bytes(backend: str, sites: int) -> float:
    """Estimate the peak memory of a solve."""
    return 300 * sites + (factor_bytes(sites) if backend == "direct" else 600 * sites)


def lattice_backend(name: str, equation: LatticeEquation) -> Cascade:
    """Return the back end `name` for a lattice."""
    if name == "auto":
        name = "direct" if equation.sites <= _DIRECT_SITES else "amg"
    if name == "direct":
        return Cascade(name, {"superlu": Direct}, math.inf, equation.team)
    # An old preconditioner misjudges the drift, which adds up across the lattice.
    sensitivity = equation.bias * math.sqrt(equation.sites)
    if isinstance(equation.team, MpiTeam):
        return Cascade(
            name, petsc_methods(equation.bias, equation.team), sensitivity, equation.team
        )
    return Cascade(name, amg_methods(equation.bias), sensitivity, equation.team)
