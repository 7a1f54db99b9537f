"""Look for slow spots away from the four regimes: other forces, traps, targets and walls."""

import time

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

import mdpsolve
from benchmarks.reference import TRAP_STRENGTH, one_lu
from mdpsolve import Gridworld

CASES = [
    (1e-6, 0.5),
    (0.007, 0.01),
    (0.02, 0),
    (0.04, 0.01),
    (0.05, 0.1),
    (0.17, 0.01),
    (0.3, 0.01),
    (1, 0),
    (1, 0.5),
    (4, 0.03),
    (8, 0.2),
    (10, 0.3),
    (20, 0.9),
]
CORNER_FORCES = [1e-4, 0.05, 1]


def perfect_maze(cells: int) -> np.ndarray:
    """Return the walls of a random spanning tree of cells, 2 cells - 1 sites a side."""
    path = sparse.eye_array(cells, k=1)
    edges = sparse.csr_array(sparse.kronsum(path, path))
    edges.eliminate_zeros()
    edges.data = 1 + np.random.default_rng(0).random(edges.nnz)
    walls = np.ones((2 * cells - 1,) * 2, bool)
    walls[::2, ::2] = False
    walls[
        tuple(np.sum([np.divmod(end, cells) for end in minimum_spanning_tree(edges).nonzero()], 0))
    ] = False
    return walls


def worlds(side: int) -> dict[str, Gridworld]:
    cases = {
        f"force {f:g}, traps {c:g}": Gridworld.random(side, f, c, TRAP_STRENGTH) for f, c in CASES
    }
    for f in CORNER_FORCES:
        cases[f"force {f:g}, traps 0.01, corner target"] = Gridworld.random(
            side, f, 0.01, TRAP_STRENGTH, target=(0, 0)
        )
    rubble = np.random.default_rng(0).random((side + 1, side + 1)) < 0.35
    rubble[side // 2 - 3 : side // 2 + 4, side // 2 - 3 : side // 2 + 4] = False
    for name, walls in ("perfect maze", perfect_maze(side // 2 + 1)), ("35% walls", rubble):
        for f in 0.01, 1:
            cases[f"force {f:g}, traps 0.01, {name}"] = Gridworld.random(
                side + 1, f, 0.01, TRAP_STRENGTH, walls=walls
            )
    return cases


def main() -> None:
    for world in worlds(120).values():  # load the compiled code
        mdpsolve.solve(world)
    unit = one_lu(1000)
    print(f"1 LU = {unit:.1f} s\n\n| case | method | LU | bound |\n|---|---|---|---|")
    for name, world in worlds(1000).items():
        start = time.perf_counter()
        result = mdpsolve.solve(world)
        cost = (time.perf_counter() - start) / unit
        print(
            f"| {name} | {result.preconditioner} | {cost:.2f} | {result.error_bound:.0e} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
