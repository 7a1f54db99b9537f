"""Time per realization at 65×65 against plain policy iteration, and the gain from two workers.

It also samples rho at one site, for comparison with an independent dense calculation.
"""

import time
from collections.abc import Callable
from functools import partial

from threadpoolctl import threadpool_limits

import mdpsolve
from benchmarks.reference import plain_policy_iteration

SIZE, STRENGTH, CONCENTRATION = 65, 42251, 0.01


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def main() -> None:
    print(
        "| force | plain, ms | one worker, ms | ratio | gain from two workers |\n"
        + "|---" * 5
        + "|"
    )
    for force in 1e-4, 1, 10:
        ensemble = partial(
            mdpsolve.density_of_change, SIZE, force, CONCENTRATION, STRENGTH, progress=False
        )
        for workers in 1, 2:  # load the compiled code everywhere
            ensemble(realizations=100, workers=workers)
        worlds = [
            mdpsolve.Gridworld.random(SIZE, force, CONCENTRATION, STRENGTH, k) for k in range(20)
        ]
        with threadpool_limits(1):
            plain = (
                sum(seconds(partial(plain_policy_iteration, w.slowness, force)) for w in worlds)
                / 20
            )
        one, two = (seconds(partial(ensemble, realizations=900, workers=n)) / 900 for n in (1, 2))
        print(
            f"| {force:g} | {1e3 * plain:.0f} | {1e3 * one:.1f} | {plain / one:.0f} "
            f"| {one / two:.2f} |"
        )
    sampled = mdpsolve.density_of_change(
        SIZE, "limit", [1e-5, 2.4e-4, 1e-3, 1e-2], STRENGTH, 10_000
    )
    print("\n", sampled[["rho", "rho_error"]].sel(x=40, y=52).to_dataframe())
    theory = seconds(partial(mdpsolve.theory.density_of_change, 1001, CONCENTRATION, STRENGTH))
    print(f"\nCentral-limit map at 1001x1001: {theory:.1f} s")


if __name__ == "__main__":
    main()
