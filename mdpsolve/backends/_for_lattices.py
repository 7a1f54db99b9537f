"""Pick a back end for a lattice, and say what memory it needs."""

import math
from functools import partial

from mdpsolve._errors import InputError
from mdpsolve.backends._aggregation import aggregation
from mdpsolve.backends._amg import amg_methods
from mdpsolve.backends._cascade import Cascade, SetUp
from mdpsolve.backends._direct import Direct, factor_bytes
from mdpsolve.backends._krylov import Krylov
from mdpsolve.backends._multigrid import Multigrid, levels_for
from mdpsolve.backends._petsc import petsc_methods
from mdpsolve.backends._spectral import MAX_TARGETS, FreeDiffusion, transforms_quickly
from mdpsolve.mpi._team import MpiTeam
from mdpsolve.problems.gridworld._equation import LatticeEquation
from mdpsolve.problems.gridworld._world import Gridworld

_DIRECT_SITES = 10_000
_MAZE_HOPS = 2.85
"""With fewer hops a site, a lattice has so few loops that its factors hardly fill in."""
_CORRIDOR_HOPS = 2.05
"""With fewer still it has next to none, and the way out of any site is soon found."""
_MULTIGRID_BIAS = 0.053
"""The bias up to which multigrid cycles beat sweeps: it allows four coarse levels."""
_SPECTRAL_TARGETS = 16


def lattice_bytes(backend: str, world: Gridworld) -> float:
    """Estimate the peak memory of a solve. A fallback that needs more asks for it then."""
    sites = math.prod(world.shape)
    solver = {"direct": factor_bytes(sites), "petsc": 1000 * sites}.get(backend, 500 * sites)
    if backend == "auto" and not (world._has_walls or world._periodic):
        solver = 50 * sites
    return (300 if world._flow is None else 900) * sites + solver


def lattice_backend(
    name: str, equation: LatticeEquation, world: Gridworld, *, assembled: bool = False
) -> Cascade:
    """Return the back end `name` for the equation of `world`, or of a stack of its like.

    If `assembled`, it takes any sparse matrix of that kind, such as a generator's transpose.
    """
    if name == "krylov":
        raise InputError("backend 'krylov' needs an MDP; use 'auto' for a Gridworld")
    team, bias = equation.team, equation.regime.bias
    # An old preconditioner misjudges the drift, which adds up across the lattice.
    sensitivity = bias * math.sqrt(equation.sites)
    if isinstance(team, MpiTeam):
        methods = petsc_methods(bias, team, polishing=equation.regime.sweeps_finish)
        return Cascade(name, methods, sensitivity, team)
    small = math.prod(world.shape) <= _DIRECT_SITES
    sturdy: dict[str, SetUp] = {"superlu": Direct} if small else amg_methods(bias)
    on_stencil = not (assembled or world._periodic)
    match _suited_to(equation, world, on_stencil) if name == "auto" else name:
        case "direct":
            return Cascade("direct", {"superlu": Direct}, math.inf, team)
        case "corridors":  # sweeps would have to travel their whole length
            return Cascade("direct", {"superlu": Direct}, math.inf, team, wants_sweeps=False)
        case "spectral":
            methods = {"diffusion": _spectral(equation, world), **sturdy}
            return Cascade("spectral", methods, sensitivity, team)
        case "multigrid":  # so cheap that it is rebuilt early, and needs no sweeps
            cycles = partial(Multigrid, levels_for(equation.sites, bias), equation.threads)
            methods = {"multigrid": cycles, **sturdy}
            return Cascade("amg", methods, 30 * sensitivity, team, wants_sweeps=False)
        case "last digits" if on_stencil:
            methods = {"gauss-seidel": partial(Multigrid, 0, equation.threads), **sturdy}
            return Cascade("amg", methods, sensitivity, team)
        case "last digits":
            return Cascade("amg", {"aggregation": aggregation, **sturdy}, sensitivity, team)
    return Cascade("amg", amg_methods(bias), sensitivity, team)


def _suited_to(equation: LatticeEquation, world: Gridworld, on_stencil: bool) -> str:
    regime, sites = equation.regime, math.prod(world.shape)
    if equation.hops_per_site < _CORRIDOR_HOPS and not regime.flowing:
        return "corridors"
    if equation.hops_per_site < _MAZE_HOPS:
        return "direct"
    # A coarse square would join the two sides of a wall, or two lattices of a stack.
    coarsens = on_stencil and not regime.winding and equation.sites == sites
    coarsens &= regime.bias < _MULTIGRID_BIAS and (regime.gentle or not regime.flowing)
    # Free diffusion is a fair preconditioner up to a Péclet number of 4, and the best up to 0.5.
    peclet = 4 if not coarsens else 0.5 if transforms_quickly(world.shape) else 0
    diffuses = not regime.winding and len(world._targets) <= _SPECTRAL_TARGETS
    if diffuses and regime.bias * regime.sides < peclet:
        return "spectral"
    if coarsens:
        return "multigrid"
    if regime.sweeps_finish:
        return "last digits"
    return "direct" if sites <= _DIRECT_SITES else "amg"


def _spectral(equation: LatticeEquation, world: Gridworld) -> SetUp:
    if world._has_walls or len(world._targets) > MAX_TARGETS:
        raise InputError(
            f"backend 'spectral' takes no walls and at most {MAX_TARGETS} targets; use 'auto'"
        )
    rate, threads = float(equation.rates.mean()), equation.threads
    method = Krylov(FreeDiffusion(world.shape, world._targets, world._periodic, rate, threads), 2)
    return lambda matrix: method
