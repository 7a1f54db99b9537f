"""Howard's policy iteration: evaluate, improve, repeat."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from mdpsolve._fused import largest_ratio
from mdpsolve._wide import Wide
from mdpsolve.iteration._iterate import Iterate
from mdpsolve.iteration._protocols import Backend, Equation

_PATIENCE = 3
"""Iterations without progress before giving up on a method."""
_NOISE = 1e3
"""The defect, in units of the accuracy, below which changes of action may be mere noise."""


class Step(NamedTuple):
    """One iteration, as reported to a `progress` callback and kept in a result's history."""

    iteration: int
    """Counts from 1. The sweeps before the first evaluation report as iteration 0."""
    changed: int
    """States whose action then changed."""
    defect: float
    """The largest Bellman defect relative to the cost; NaN during the first sweeps."""
    linear_iterations: int
    """Linear iterations of this evaluation; in iteration 0, the sweeps so far."""
    method: str


class Observer(Protocol):
    """Told of each step, with a value and a policy that the iteration can resume from."""

    def __call__(self, step: Step, value: np.ndarray, policy: np.ndarray | None) -> None: ...


def policy_iteration(
    current: Iterate, backend: Backend, observe: Observer, max_iterations: int
) -> tuple[Iterate, list[Step]]:
    """Iterate until the policy is stable and evaluated, or no method makes progress."""
    equation, history = current.equation, list[Step]()
    states = max(int(equation.team.sum(current.policy.size)), 1)
    changed, stalled, wandering = states, _stall_detector(), _stall_detector()
    for iteration in range(1, max_iterations + 1):
        if changed:
            backend.set_up(equation.generator(current.policy), changed / states)
            stalled = _stall_detector()
        spent = backend.iterations
        evaluated = current = current.evaluated(backend, _looseness(history, states))
        wanted = evaluated.changes_from(evaluated.greedy)
        if wanted and evaluated.defect_excess < _NOISE and wandering(evaluated.defect_excess):
            wanted = 0  # errors within the accuracy add up along paths, and flip tied actions
        if wanted and (current := evaluated.improved()) is not evaluated and backend.wants_sweeps:
            current = current.swept()
        changed = evaluated.changes_from(current.policy) if wanted else 0

        spent = backend.iterations - spent
        history.append(Step(iteration, changed, _relative_defect(evaluated), spent, backend.method))
        observe(history[-1], current.value.high, current.policy)
        if not changed:
            excess = current.excess
            if excess <= 1 and not wanted:
                break
            if stalled(excess):
                if excess <= 1 or not backend.fall_back():
                    break
                stalled = _stall_detector()
    return current, history


def warm_start(
    equation: Equation,
    backend: Backend,
    value: np.ndarray | None,
    policy: np.ndarray | None,
    observe: Observer,
) -> Iterate:
    """Return the iterate to start from: the one given, or what sweeps alone can reach."""
    swept = False
    if policy is None and backend.wants_sweeps:
        for sweeps, estimate in equation.approach(value):
            value, swept = estimate, True
            observe(Step(0, 0, np.nan, sweeps, "sweeps"), estimate, None)
    if value is None:
        value = np.zeros(equation.least_cost.size)
    start = Iterate.at(equation, Wide.of(value), policy)
    if swept and equation.team.all(start.policy.min() >= 0):
        # Those sweeps stop at the rounding of one float. Sweeps of the correction go on from there.
        for _ in range(_PATIENCE):
            before, start = start.defect_excess, start.swept()
            if start.defect_excess > before / 100:
                break
    return start


def _looseness(history: list[Step], states: int) -> float:
    """Return the relative residual worth reaching: more digits are lost if the policy changes."""
    before, changed = [states, states, *(step.changed for step in history[-2:])][-2:]
    decline = changed / (before or states)
    expected = changed * decline**1.3  # of the next changes, as convergence is superlinear
    if expected < 0.5:
        return 0.0
    # Loose evaluations can keep a policy wandering, so a long run tightens them.
    return min(1e-3, decline**2) * 0.8 ** max(len(history) - 4, 0)


def _stall_detector() -> Callable[[float], bool]:
    """Return a function that tells when the numbers it is given have stopped halving."""
    seen: list[float] = []

    def stalled(excess: float) -> bool:
        seen.append(excess)
        return len(seen) > _PATIENCE and not min(seen[-_PATIENCE:]) < min(seen[:-_PATIENCE]) / 2

    return stalled


def _relative_defect(iterate: Iterate) -> float:
    cost, team = iterate.equation.least_cost, iterate.equation.team
    if team.all(cost.min(initial=np.inf) > 0):
        return team.max(largest_ratio(iterate.defect, cost))
    return team.largest(iterate.defect) / (team.largest(iterate.value.high) or 1.0)
