"""`mdpsolve solve`."""

import sys
import time
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

import mdpsolve
from mdpsolve._errors import InputError
from mdpsolve._team import Team
from mdpsolve.io._atomic import check_writable
from mdpsolve.iteration._howard import Step
from mdpsolve.mpi._launch import launch
from mdpsolve.mpi._start import communicator, petsc
from mdpsolve.mpi._team import MpiTeam


def run(options: Namespace) -> None:
    """Solve one lattice, save it, draw it and sum it up."""
    backend, team = _backend_and_team(options.backend)
    figure = Path(options.output).parent / (Path(options.output).stem + ".png")
    with team.together():
        world = mdpsolve.Gridworld.random(
            options.size, options.force, options.concentration, options.trap_strength, options.seed
        )
        if team.leads:
            check_writable(options.output)
            check_writable(figure)
    start = time.perf_counter()
    result = mdpsolve.solve(
        world,
        backend,
        tolerance=options.tolerance,
        tie_tolerance=options.tie_tolerance,
        progress=_show if options.progress else None,
        checkpoint=options.checkpoint,
        checkpoint_interval=options.checkpoint_interval,
    )
    seconds = time.perf_counter() - start
    with team.together():
        if team.leads:
            mdpsolve.save(result, options.output)
            from mdpsolve.plot._overview import save_overview

            save_overview(result, figure)
            print(f"solved {world} in {seconds:.1f} s; error bound {result.error_bound:.1e}")
            print(f"wrote {options.output} and {figure}")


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
    print(
        f"iteration {step.iteration}: {step.changed} sites changed, error {step.defect:.1e}",
        file=sys.stderr,
    )
