"""Pick a back end for a lattice, and say what memory it needs."""

import math

from mdpsolve._errors import InputError
from mdpsolve.backends._aggregation import aggregation
from mdpsolve.backends._amg import amg_methods
from mdpsolve.backends._cascade import Cascade, SetUp
from mdpsolve.backends._direct import Direct, factor_bytes
from mdpsolve.backends._krylov import Krylov
from mdpsolve.backends._petsc import petsc_methods
from mdpsolve.backends._spectral import MAX_TARGETS, FreeDiffusion
from mdpsolve.mpi._team import MpiTeam
from mdpsolve.problems.gridworld._equation import LatticeEquation
from mdpsolve.problems.gridworld._world import Gridworld

_DIRECT_SITES = 10_000
_SPECTRAL_PECLET = 4.0
"""The bias times the lattice's extent up to which free diffusion is the best preconditioner."""
_SPECTRAL_TARGETS = 16


def lattice_bytes(backend: str, world: Gridworld) -> float:
    """Estimate the peak memory of a solve."""
    sites = math.prod(world.shape)
    solver = {"direct": factor_bytes(sites), "petsc": 1000 * sites}.get(backend, 500 * sites)
    return (300 if world._flow is None else 900) * sites + solver


def lattice_backend(name: str, equation: LatticeEquation, world: Gridworld) -> Cascade:
    """Return the back end `name` for the equation of `world`, or of a stack of its like."""
    if name == "krylov":
        raise InputError("backend 'krylov' needs an MDP; use 'auto' for a Gridworld")
    team, small = equation.team, math.prod(world.shape) <= _DIRECT_SITES
    # An old preconditioner misjudges the drift, which adds up across the lattice.
    sensitivity = equation.bias * math.sqrt(equation.sites)
    if isinstance(team, MpiTeam):
        return Cascade(
            name,
            petsc_methods(equation.bias, team, polishing=equation.sweeps_finish),
            sensitivity,
            team,
        )
    direct: dict[str, SetUp] = {"superlu": Direct}
    sturdy = direct if small else amg_methods(equation.bias)
    if name == "spectral" or (name == "auto" and _diffusion_dominates(equation, world)):
        return Cascade(
            "spectral", {"diffusion": _spectral(equation, world), **sturdy}, sensitivity, team
        )
    if name == "auto" and equation.sweeps_finish and not _is_maze(equation):
        return Cascade("amg", {"aggregation": aggregation, **sturdy}, sensitivity, team)
    if name == "direct" or (name == "auto" and (small or _is_maze(equation))):
        return Cascade("direct", direct, math.inf, team)
    if name == "auto" and equation.actions > 1 and not equation.sweeps_pay and _is_open(world):
        # The iteration starts from free diffusion, which needs no hierarchy.
        methods = {"diffusion": _spectral(equation, world), **sturdy}
        return Cascade("amg", methods, sensitivity, team, opening=True)
    return Cascade("amg", amg_methods(equation.bias), sensitivity, team)


def _diffusion_dominates(equation: LatticeEquation, world: Gridworld) -> bool:
    return _is_open(world) and equation.bias * sum(world.shape) < _SPECTRAL_PECLET


def _is_open(world: Gridworld) -> bool:
    return not world._has_walls and len(world._targets) <= _SPECTRAL_TARGETS


def _is_maze(equation: LatticeEquation) -> bool:
    """Return whether the lattice has so few loops that its factors hardly fill in."""
    return equation.hops_per_site < 2.85


def _spectral(equation: LatticeEquation, world: Gridworld) -> SetUp:
    if world._has_walls or len(world._targets) > MAX_TARGETS:
        raise InputError(
            f"backend 'spectral' takes no walls and at most {MAX_TARGETS} targets; use 'auto'"
        )
    rate, threads = float(equation.rates.mean()), equation.block.threads
    method = Krylov(FreeDiffusion(world.shape, world._targets, world._periodic, rate, threads), 2)
    return lambda matrix: method
