"""Other solvers. Each takes a model, builds its own form of it, and returns the call to time."""

import multiprocessing
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import sparse

from benchmarks.reference import REPEAT_SECONDS, REPEATS, generator, plain_policy_iteration

Solve = Callable[[], np.ndarray]


class Model(NamedTuple):
    """Row 4 s + a is state s under action a. A target stays put at no cost."""

    transitions: sparse.csr_array
    cost: np.ndarray
    discount: float
    guess: np.ndarray
    target: int = 0


class Lattice(NamedTuple):
    """A lattice with a central target."""

    slowness: np.ndarray
    force: float

    def model(self) -> Model:
        """Return the embedded jump chain, with the discount 1 - 1e-12 that toolboxes need."""
        shape, sites = self.slowness.shape, self.slowness.size
        centre = shape[0] // 2, shape[1] // 2
        target = int(np.ravel_multi_index(centre, shape))
        moves, rows, costs = np.arange(sites) != target, [], []
        for action in range(4):
            matrix = generator(np.full(shape, action), self.force, centre)
            wait = 1 / matrix.diagonal()
            rows.append(
                sparse.diags_array(wait) @ (sparse.diags_array(matrix.diagonal() + ~moves) - matrix)
            )
            costs.append(self.slowness.ravel() * wait * moves)
        order = np.arange(4 * sites).reshape(4, -1).T.ravel()
        transitions = sparse.csr_array(sparse.vstack(rows))[order]
        transitions.eliminate_zeros()
        transitions.sort_indices()
        distance = np.hypot(*(np.indices(shape) - np.reshape(centre, (2, 1, 1)))).ravel()
        return Model(
            transitions,
            np.concatenate(costs)[order],
            1 - 1e-12,
            1e3 * self.slowness.max() * distance,
            target,
        )


def _as_model(problem: Lattice | Model) -> Model:
    return problem.model() if isinstance(problem, Lattice) else problem


def superlu(lattice: Lattice) -> Solve:
    return partial(plain_policy_iteration, *lattice)


def value_iteration(lattice: Lattice) -> Solve:
    """The paper's method at its best: in place, in four alternating orders, from above."""
    _value_iteration(np.ones((3, 3)), 1.0)
    return partial(_value_iteration, *lattice)


@numba.njit(fastmath=True, cache=True)
def _value_iteration(slowness: np.ndarray, force: float) -> np.ndarray:
    ny, nx = slowness.shape
    along, against = np.exp(force / 2), np.exp(-force / 2)
    mfpt, inside = np.zeros((ny + 2, nx + 2)), np.zeros((ny + 2, nx + 2))
    mfpt[1:-1, 1:-1], inside[1:-1, 1:-1] = slowness.max() * slowness.size, 1
    mfpt[ny // 2 + 1, nx // 2 + 1], before = 0, 0.0
    bulk = 1 / (along + against + 2)
    while True:
        old = mfpt.copy()
        for order in range(4):
            for y in range(1, ny + 1) if order & 1 else range(ny, 0, -1):
                for x in range(1, nx + 1) if order & 2 else range(nx, 0, -1):
                    if y == ny // 2 + 1 and x == nx // 2 + 1:
                        continue
                    near = mfpt[y, x + 1], mfpt[y, x - 1], mfpt[y + 1, x], mfpt[y - 1, x]
                    q = _weighted(near, along, against, slowness[y - 1, x - 1])
                    if 1 < y < ny and 1 < x < nx:
                        mfpt[y, x] = min(min(q[0], q[1]), min(q[2], q[3])) * bulk
                    else:
                        hops = (
                            inside[y, x + 1],
                            inside[y, x - 1],
                            inside[y + 1, x],
                            inside[y - 1, x],
                        )
                        w = _weighted(hops, along, against, 0.0)
                        mfpt[y, x] = min(q[0] / w[0], q[1] / w[1], q[2] / w[2], q[3] / w[3])
        change = np.max(np.abs(mfpt - old) / (mfpt + 1e-300))
        if change**2 <= 3e-7 * (before - change) and change < 1e-6:  # the geometric tail is small
            return mfpt[1:-1, 1:-1].copy()
        before = change


@numba.njit(fastmath=True, cache=True)
def _weighted(near: tuple, along: float, against: float, base: float) -> tuple:
    east, west, south, north = near
    x, y = base + south + north, base + east + west
    return (
        x + along * east + against * west,
        x + along * west + against * east,
        y + along * south + against * north,
        y + along * north + against * south,
    )


def quantecon(problem: Lattice | Model, method: str, accuracy: float = 1e-6, k: int = 20) -> Solve:
    from quantecon.markov import DiscreteDP

    def build(model: Model) -> Solve:
        state, action = np.divmod(np.arange(model.cost.size), 4)
        process = DiscreteDP(
            -model.cost, sparse.csr_matrix(model.transitions), model.discount, state, action
        )
        return lambda: -process.solve(method, -model.guess, accuracy, 10**9, k).v

    build(Lattice(np.ones((3, 3)), 1.0).model()._replace(discount=0.5))()  # compile
    return build(_as_model(problem))


def mdpsolver(
    problem: Lattice | Model, algorithm: str, update: str, accuracy: float = 1e-6
) -> Solve:
    import mdpsolver

    model, solver = _as_model(problem), mdpsolver.model()
    matrix = model.transitions

    def nested(entries: np.ndarray) -> list:
        flat, starts = entries.tolist(), matrix.indptr.tolist()
        return [
            [flat[starts[r] : starts[r + 1]] for r in range(s, s + 4)]
            for s in range(0, model.cost.size, 4)
        ]

    solver.mdp(
        discount=model.discount,
        rewards=(-model.cost).reshape(-1, 4).tolist(),
        tranMatProbs=nested(matrix.data),
        tranMatColumns=nested(matrix.indices),
    )

    def solve() -> np.ndarray:
        solver.solve(
            algorithm=algorithm, tolerance=accuracy, update=update, parallel=update == "standard"
        )
        return -np.array(solver.getValueVector())

    return solve


def storm(lattice: Lattice, method: str) -> Solve:
    import stormpy

    model = lattice.model()
    entries, states = model.transitions.tocoo(), model.transitions.shape[1]
    builder = stormpy.SparseMatrixBuilder(force_dimensions=False, has_custom_row_grouping=True)
    builder.add_next_values(
        entries.row.tolist(),
        entries.col.tolist(),
        entries.data.tolist(),
        list(range(0, 4 * states, 4)),
    )
    labels = stormpy.StateLabeling(states)
    for name, state in ("init", 0), ("target", model.target):
        labels.add_label(name)
        labels.add_label_to_state(name, state)
    rewards = {
        "time": stormpy.SparseRewardModel(optional_state_action_reward_vector=model.cost.tolist())
    }
    process = stormpy.SparseMdp(stormpy.SparseModelComponents(builder.build(), labels, rewards))
    (formula,) = stormpy.parse_properties('Rmin=? [F "target"]')
    environment = stormpy.Environment()
    environment.solver_environment.minmax_solver_environment.method = getattr(
        stormpy.MinMaxMethod, method
    )
    environment.solver_environment.minmax_solver_environment.precision = stormpy.Rational(1e-9)
    environment.solver_environment.set_linear_equation_solver_type(stormpy.EquationSolverType.gmmxx)
    return lambda: np.array(
        stormpy.model_checking(process, formula, environment=environment).get_values()
    )


def timed(
    peer: Callable[[Any], Solve], problem: Any, limit: float
) -> tuple[float, np.ndarray | None]:
    """Return the seconds and the values, or (inf, None) past the limit. Building is not timed."""
    outcomes = [_timed_once(peer, problem, limit)]
    start = time.perf_counter() - outcomes[0][0]
    while len(outcomes) < REPEATS and time.perf_counter() - start < REPEAT_SECONDS:
        outcomes.append(_timed_once(peer, problem, limit))
    return min(outcomes, key=lambda outcome: outcome[0])


def _timed_once(
    peer: Callable[[Any], Solve], problem: Any, limit: float
) -> tuple[float, np.ndarray | None]:
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("fork").Process(target=_serve, args=(peer, problem, theirs))
    child.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(limit) else (np.inf, None)
    except EOFError:  # it crashed, and has said why
        return np.nan, None
    finally:
        child.kill()
        child.join()


def _serve(peer: Callable[[Any], Solve], problem: Any, pipe: Connection) -> None:
    solve = peer(problem)
    pipe.send("built")
    start = time.perf_counter()
    values = solve()
    pipe.send((time.perf_counter() - start, values.ravel()))
