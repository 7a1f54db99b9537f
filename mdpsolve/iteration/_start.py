"""The value and the policy that the iteration starts from."""

from collections.abc import Callable

import numpy as np

from mdpsolve.iteration._iterate import Iterate
from mdpsolve.iteration._protocols import ROUGH, Equation, Plan
from mdpsolve.iteration._step import Step, SweepStep
from mdpsolve.numerics import Wide

Observer = Callable[[Step, Callable[[], np.ndarray], np.ndarray | None], None]
"""Is told of each step, with a way to get the value, and the policy, to resume from."""

_CORRECTIONS = 3


def first_iterate(
    equation: Equation,
    plan: Plan,
    value: np.ndarray | None,
    policy: np.ndarray | None,
    observe: Observer,
) -> Iterate:
    """Return the value and the policy given, or else what the plan's sweeps reach."""
    sweeper, estimate = plan.sweeper, None
    if policy is None and sweeper is not None:
        for estimate in sweeper.approach(value, 0.0 if plan.sweeps_freely else ROUGH):
            observe(SweepStep.after(sweeper.count, estimate.done), estimate.value, None)
    if swept := estimate is not None:
        value = estimate.value()
    is_known = value is not None
    if value is None:
        value = np.zeros(equation.least_cost.size)
    start = Iterate.at(equation, Wide.of(value), policy)
    if swept and not plan.sweeps_freely:
        if start.relative_defect > ROUGH:
            return start
        # At strong force, sweeps get every digit at once. A result that names another method must
        # come from that method, so it is given their policy but only the leading digits.
        return Iterate.at(equation, Wide.of(_leading_digits(value)), start.policy)
    if plan.sweeps_freely and is_known and equation.team.all(start.policy.min() >= 0):
        # Sweeps and checkpoints hold only one float. Sweeps of the correction go on from there.
        for _ in range(_CORRECTIONS):
            before, start = start.defect_excess, start.swept(sweeper)
            if start.defect_excess > before / 100:
                break
    return start


def _leading_digits(value: np.ndarray) -> np.ndarray:
    mantissa, exponent = np.frexp(value)
    return np.ldexp(np.round(mantissa / ROUGH) * ROUGH, exponent)
