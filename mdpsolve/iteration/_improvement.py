"""Policy improvement and the tie rule, on advantages grouped by state."""

import numpy as np
from numba import uint64

from mdpsolve._compiled import compiled
from mdpsolve.iteration._protocols import MIXED

_EXACT_TIE = 1e-10


@compiled
def residual_of(policy: np.ndarray, advantage: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Return the advantage of each state's chosen action."""
    residual = np.empty(policy.size)
    for s in range(policy.size):
        start, count = first[s], first[uint64(s + 1)] - first[s]
        total, action = advantage[uint64(start + max(policy[s], 0))], 1
        if policy[s] == MIXED:
            while action < count:
                total, action = total + advantage[uint64(start + action)], action + 1
            total /= count
        residual[s] = total
    return residual


@compiled
def improve(
    policy: np.ndarray, advantage: np.ndarray, first: np.ndarray, threshold: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the greedy policy and the Bellman defect, which is each state's least advantage.

    An action stays unless another beats it by more than `threshold`. Otherwise ties would cycle.
    """
    better, defect = np.empty_like(policy), np.empty(policy.size)
    for s in range(policy.size):
        start, stop = uint64(first[s]), uint64(first[uint64(s + 1)])
        best, least = policy[s], _least(advantage, start, stop)
        if best == MIXED or advantage[start + uint64(best)] - least > threshold[s]:
            best = 0
            while advantage[start + uint64(best)] > least:
                best += 1
        better[s], defect[s] = best, least
    return better, defect


@compiled
def _least(advantage: np.ndarray, start: int, stop: int) -> float:
    least = advantage[start]
    for pair in range(start + uint64(1), stop):
        least = advantage[pair] if advantage[pair] < least else least
    return least


@compiled
def tied(
    advantage: np.ndarray, first: np.ndarray, scale: np.ndarray, noise: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the pairs with gap <= tolerance min(scale, spread) + noise. Also pick one a state.

    The gap is an advantage less the state's least, and the spread is the state's largest gap.
    The spread keeps actions apart at weak force; the scale does so beside a trap at strong force.
    The pick is the lowest action tied all but exactly, which does not depend on the path that the
    iteration took.
    """
    optimal, pick = np.empty(advantage.size, np.bool_), np.empty(scale.size, np.int32)
    for s in range(scale.size):
        start, stop = uint64(first[s]), uint64(first[uint64(s + 1)])
        least = most = _least(advantage, start, stop)
        for pair in range(start, stop):
            most = advantage[pair] if advantage[pair] > most else most
        unit, lowest = min(scale[s], most - least), stop
        allowed = max(tolerance, _EXACT_TIE) * unit + noise[s]
        for pair in range(start, stop):
            optimal[pair] = advantage[pair] - least <= allowed
            lowest = min(lowest, pair if advantage[pair] - least <= _EXACT_TIE * unit else stop)
        pick[s] = lowest - start
    return optimal, pick
