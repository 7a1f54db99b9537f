"""`mdpsolve solve`."""

import sys
from argparse import Namespace
from functools import partial
from importlib.util import find_spec

from mdpsolve._errors import InputError
from mdpsolve._solve import solve
from mdpsolve._team import Team
from mdpsolve.cli._options import ENERGIES, READING, WORLD, forbid, given, shows_progress, traps
from mdpsolve.cli._output import produce
from mdpsolve.io.landscape._contents import Request
from mdpsolve.io.landscape._read import read_landscape
from mdpsolve.iteration._howard import Step
from mdpsolve.mpi._launch import launch
from mdpsolve.mpi._start import communicator, petsc
from mdpsolve.mpi._team import MpiTeam
from mdpsolve.problems.gridworld._world import Gridworld


def run(options: Namespace) -> None:
    """Solve one lattice."""
    backend, team = _backend_and_team(options.backend)
    with team.together():
        world = _world(options)
    settings = given(options, "tolerance", "tie_tolerance", "checkpoint", "checkpoint_interval")
    progress = _show if shows_progress(options) else None
    produce(options, team, partial(solve, world, backend, progress=progress, **settings))


def _world(options: Namespace) -> Gridworld:
    if options.landscape is not None:
        forbid(
            options, ("size", "concentration", "seed", "disorder", *ENERGIES), "to a --landscape"
        )
        request = Request(**given(options, "trap_strength", *READING))
        contents = read_landscape(options.landscape, request)
        force = {"force": contents.arguments.get("force", 1.0)}
        return contents.world(**force | given(options, "force", *WORLD))
    forbid(options, READING, "without --landscape")
    arguments = {"size": options.default_size, "force": 1.0} | given(
        options, "size", "force", "seed", *WORLD
    )
    if options.disorder in (None, "traps"):
        forbid(options, ENERGIES, "to traps")
        return Gridworld.random(**arguments, **traps(options))
    forbid(options, ("concentration", "trap_strength"), f"to --disorder {options.disorder}")
    arguments |= {"energy_scale": 1.0} | given(options, "disorder", *ENERGIES)
    return Gridworld.disordered(**arguments)


def _backend_and_team(backend: str) -> tuple[str, Team]:
    """Under an MPI launcher take PETSc, and never let each rank repeat the serial job."""
    ranks = launch().ranks
    if backend == "auto" and (ranks > 1 or (ranks == 1 and find_spec("petsc4py"))):
        backend = "petsc"
    if backend == "petsc":
        petsc()
        return backend, MpiTeam(communicator(None))
    if ranks > 1:
        raise InputError(f"backend {backend!r} cannot run on {ranks} ranks; use petsc or auto")
    return backend, Team()


def _show(step: Step) -> None:
    line = f"{step.linear_iterations:,} Bellman sweeps"
    if step.iteration:
        line = (
            f"iteration {step.iteration}: {step.changed:,} sites changed, error {step.defect:.1e}"
        )
    print(line, file=sys.stderr, flush=True)
