"""`mdpsolve solve`."""

import sys
import time
from argparse import Namespace
from pathlib import Path

import mdpsolve
from mdpsolve.io._atomic import check_writable
from mdpsolve.iteration._howard import Step


def run(options: Namespace) -> None:
    """Solve one lattice, save it, draw it and sum it up."""
    world = mdpsolve.Gridworld.random(
        options.size, options.force, options.concentration, options.trap_strength, options.seed
    )
    check_writable(options.output)
    figure = Path(options.output).with_suffix(".png")
    check_writable(figure)
    start = time.perf_counter()
    result = mdpsolve.solve(
        world,
        options.backend,
        tolerance=options.tolerance,
        tie_tolerance=options.tie_tolerance,
        progress=_show if options.progress else None,
    )
    seconds = time.perf_counter() - start
    mdpsolve.save(result, options.output)
    from mdpsolve.plot._overview import save_overview

    save_overview(result, figure)
    print(f"solved {world} in {seconds:.1f} s; error bound {result.error_bound:.1e}")
    print(f"wrote {options.output} and {figure}")


def _show(step: Step) -> None:
    print(
        f"iteration {step.iteration}: {step.changed} sites changed, error {step.defect:.1e}",
        file=sys.stderr,
    )
