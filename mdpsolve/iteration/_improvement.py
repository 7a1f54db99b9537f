"""Policy improvement and the tie rule, on advantages grouped by state."""

import numpy as np

from mdpsolve._compiled import compiled
from mdpsolve.iteration._protocols import MIXED


@compiled
def residual_of(policy: np.ndarray, advantage: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Return the advantage of each state's chosen action."""
    residual = np.empty(policy.size)
    for s in range(policy.size):
        if policy[s] == MIXED:
            total = 0.0
            for pair in range(first[s], first[s + 1]):
                total += advantage[pair]
            residual[s] = total / (first[s + 1] - first[s])
        else:
            residual[s] = advantage[first[s] + policy[s]]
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
        start = first[s]
        best, least = 0, advantage[start]
        for action in range(1, first[s + 1] - start):
            candidate = advantage[start + action]
            best = action if candidate < least else best
            least = candidate if candidate < least else least
        stays = policy[s] != MIXED and advantage[start + policy[s]] - least <= threshold[s]
        better[s], defect[s] = policy[s] if stays else best, least
    return better, defect


@compiled
def tied(
    advantage: np.ndarray, first: np.ndarray, scale: np.ndarray, noise: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the pairs with gap <= tolerance min(scale, spread) + noise, and each state's first.

    The gap is an advantage less the state's least, and the spread is the state's largest gap.
    The spread keeps actions apart at weak force; the scale does so beside a trap at strong force.
    """
    optimal, lowest = np.empty(advantage.size, np.bool_), np.zeros(scale.size, np.int32)
    for s in range(scale.size):
        start, count = first[s], first[s + 1] - first[s]
        least = most = advantage[start]
        for action in range(1, count):
            least, most = (
                min(least, advantage[start + action]),
                max(most, advantage[start + action]),
            )
        allowed = tolerance * min(scale[s], most - least) + noise[s]
        for action in range(count - 1, -1, -1):
            optimal[start + action] = advantage[start + action] - least <= allowed
            lowest[s] = action if optimal[start + action] else lowest[s]
    return optimal, lowest
