"""The unit of time, the four regimes, and a direct solver that shares no code with mdpsolve."""

import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

TRAP_STRENGTH = float(np.exp(10))
REGIMES = [(1e-4, 0.01), (0.1, 0.01), (1.0, 0.01), (10.0, 0.1)]
"""(force, concentration)"""
REPEATS, REPEAT_SECONDS = 25, 4.0
"""A solver is timed up to so often, until it has used so long. Its best time counts."""

_ALIGNMENT = np.array([[1, -1, 0, 0], [-1, 1, 0, 0], [0, 0, 1, -1], [0, 0, -1, 1]])


def generator(policy: np.ndarray, force: float, target: tuple[int, int]) -> sparse.csc_array:
    """Return minus the generator of a policy, with a row of the identity at the target."""
    nx = policy.shape[1]
    rates = np.moveaxis(np.exp(force / 2 * _ALIGNMENT)[policy], -1, 0).copy()
    rates[0, :, -1] = rates[1, :, 0] = rates[2, -1] = rates[3, 0] = 0
    rates[:, *target] = 0
    diagonal = rates.sum(axis=0)
    diagonal[target] = 1
    east, west, south, north = -rates.reshape(4, -1)
    bands = [diagonal.ravel(), east[:-1], west[1:], south[:-nx], north[nx:]]
    return sparse.diags_array(bands, offsets=[0, 1, -1, nx, -nx], format="csc")


def factorise(matrix: sparse.csc_array) -> SuperLU:
    """Factorise with SuperLU's best settings for these matrices."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)


def one_lu(size: int) -> float:
    """Return the seconds that SuperLU takes to factor and solve the zero-force lattice."""
    matrix = generator(np.zeros((size, size), int), 0.0, (size // 2, size // 2))
    seconds = []
    for _ in range(2 if size > 500 else 5):
        start = time.perf_counter()
        factorise(matrix).solve(np.ones(size * size))
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def advantages(mfpt: np.ndarray, slowness: np.ndarray, force: float) -> np.ndarray:
    """Return slowness + drift for each action, in the precision of `mfpt`."""
    edged = np.pad(mfpt, 1, mode="edge")
    steps = np.stack([edged[1:-1, 2:], edged[1:-1, :-2], edged[2:, 1:-1], edged[:-2, 1:-1]]) - mfpt
    rates = np.exp(mfpt.dtype.type(force) / 2 * _ALIGNMENT)
    return slowness + np.tensordot(rates, steps, 1)


def plain_policy_iteration(slowness: np.ndarray, force: float) -> np.ndarray:
    """Run Howard's algorithm with one factorisation a step, from straight paths to the centre."""
    target = slowness.shape[0] // 2, slowness.shape[1] // 2
    dy, dx = np.indices(slowness.shape) - np.reshape(target, (2, 1, 1))
    policy = np.where(abs(dx) >= abs(dy), dx > 0, 2 + (dy > 0))
    source = slowness.copy()
    source[target] = 0
    while True:
        mfpt = (
            factorise(generator(policy, force, target)).solve(source.ravel()).reshape(source.shape)
        )
        table = advantages(mfpt, source, force)
        gap = np.take_along_axis(table, policy[None], 0)[0] - table.min(axis=0)
        switch = (
            gap
            > 1e-10 * np.minimum(source, np.ptp(table, axis=0)) + 1e-13 * np.expm1(force / 2) * mfpt
        )
        switch[target] = False
        if not switch.any():
            return mfpt
        policy = np.where(switch, table.argmin(axis=0), policy)


def refined_optimum(
    slowness: np.ndarray, force: float, target: tuple[int, int], policy: np.ndarray
) -> np.ndarray:
    """Run policy iteration from `policy`, refining each direct solve in extended precision."""
    policy = np.maximum(policy, 0)
    mfpt = np.zeros(slowness.shape, np.longdouble)
    while True:
        factors = factorise(generator(policy, force, target))
        for _ in range(5):
            table = advantages(mfpt, slowness, force)
            table[:, *target] = 0
            own = np.take_along_axis(table, policy[None], 0)[0]
            mfpt += factors.solve(own.astype(float).ravel()).reshape(mfpt.shape)
            mfpt[target] = 0
        switch = own - table.min(axis=0) > 2e-10 * slowness
        if not switch.any():
            return mfpt.astype(float)
        policy = np.where(switch, table.argmin(axis=0), policy)


def relative_error(mfpt: np.ndarray, truth: np.ndarray) -> float:
    """Return the largest relative error over the sites."""
    return float(np.max(np.abs(mfpt - truth)[truth > 0] / truth[truth > 0]))
