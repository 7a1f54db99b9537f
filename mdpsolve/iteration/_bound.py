"""Bound the relative error of a value against the true optimum."""

import numpy as np

from mdpsolve._fused import largest_ratio
from mdpsolve._team import Team
from mdpsolve._wide import EPS, Wide
from mdpsolve.iteration._improvement import residual_of
from mdpsolve.iteration._iterate import Iterate
from mdpsolve.iteration._protocols import Backend

_SHARP = 1e-9
_REFINEMENTS = 12
_UNDERFLOW = 1e-290
"""In units of the largest cost, the error that counts as rounding whatever the value."""


def error_bound(iterate: Iterate, backend: Backend, tolerance: float) -> tuple[float, bool]:
    """Return the bound, and whether it is proved rather than estimated.

    If every defect is within d times the cost, then value / (1 + d) and value / (1 - d) are a
    subsolution and a supersolution, so the optimum lies between them. That proves the bound d.
    Under a discount, a shift by the largest defect over the rate of ending does the same.

    Where costs vanish, or are lost in the rounding of huge values, the defects are instead summed
    along the policy's paths. That bounds the error in this policy's value. It only estimates what
    another policy could gain, because that one may visit the same defects more often.
    """
    equation, team, value = iterate.equation, iterate.equation.team, iterate.value.high
    slack = np.negative(iterate.defect)
    np.maximum(slack, iterate.residual, out=slack)  # the defect is the smaller of the two
    slack += equation.rounding(value, iterate.policy)
    floor = equation.data_error + EPS
    proved = np.inf
    if team.all(equation.least_cost.min(initial=np.inf) > 0):
        proved = team.max(largest_ratio(slack, equation.least_cost))
    if equation.least_ending > 0:
        shift = team.largest(slack) / equation.least_ending
        counts = equation.least_cost < np.inf
        costless = equation.costless(iterate.policy)
        if costless is not None and team.all(equation.least_cost.min() >= 0):
            counts &= ~costless  # nothing beats paying nothing
        proved = min(proved, _relative(team, shift, np.abs(value[counts])))
    proved = proved * (1 + floor) + floor
    if proved <= min(_SHARP + floor, tolerance):
        return proved, True
    estimated = _carried(iterate, backend, slack) + floor
    return (proved, True) if proved <= estimated else (estimated, False)


def _relative(team: Team, error: np.ndarray | float, size: np.ndarray) -> float:
    """Return the largest error relative to the truth, given the size of the approximation."""
    ratio = team.largest(error / np.maximum(size, _UNDERFLOW / EPS))
    return ratio / (1 - ratio) if ratio < 0.5 else np.inf


def _carried(iterate: Iterate, backend: Backend, slack: np.ndarray) -> float:
    """Return the largest ratio of the summed slack to the expected sum of |cost|."""
    equation = iterate.equation
    backend.set_up(equation.generator(iterate.policy), 0.0)
    exact = equation.least_cost == np.inf
    if (costless := equation.costless(iterate.policy)) is not None:
        exact |= costless
    size = np.abs(iterate.value.high)
    if (costs := equation.signed_costs(iterate.policy)) is not None:
        size = np.maximum(size, backend.solve(np.abs(costs), 1e-6))
    source = np.where(exact, 0.0, slack + 1e-10 * _UNDERFLOW)
    while (error := _upper_sum(iterate, backend, source, exact)) is None:
        if not backend.fall_back():
            return np.inf
    return _relative(equation.team, error, size)


def _upper_sum(
    iterate: Iterate, backend: Backend, source: np.ndarray, exact: np.ndarray
) -> np.ndarray | None:
    """Return an upper bound on the expected sum of `source` along the policy's paths, if found.

    A^-1 has no negative entry, so A u >= source / 2 proves that 2 u is such a bound. That is
    checked in wide arithmetic, because a nearly singular solve fails without complaint.
    """
    equation, policy = iterate.equation, iterate.policy
    total, residual = Wide.of(np.zeros(source.size)), source
    for _ in range(_REFINEMENTS):
        unmet = np.where(np.abs(residual) > source / 8, residual, 0)
        total = total.plus(backend.solve(unmet, 1e-6)).zeroed(exact)
        residual = residual_of(equation, policy, equation.advantage(total, source))
        rounding = equation.rounding(total.high, policy)
        if equation.team.all(np.all(residual + rounding <= source / 2)):
            return 2 * total.high
        # A large sum beside a tiny source cannot be checked; a larger source bounds it as well.
        source = np.maximum(source, 16 * rounding)
        residual = np.maximum(residual, 0) + 16 * rounding
    return None
