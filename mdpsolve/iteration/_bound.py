"""Bound the relative error of a value against the true optimum."""

import numpy as np

from mdpsolve._wide import EPS, Wide
from mdpsolve.iteration._improvement import residual_of
from mdpsolve.iteration._iterate import Iterate
from mdpsolve.iteration._protocols import Backend

_SHARP = 1e-9
_REFINEMENTS = 12


def error_bound(iterate: Iterate, backend: Backend, tolerance: float) -> tuple[float, bool]:
    """Return the bound, and whether it is proved rather than estimated.

    If every defect is within d times the cost, then value / (1 + d) and value / (1 - d) are a
    subsolution and a supersolution, so the optimum lies between them. That proves the bound d.

    Where costs vanish, or are lost in the rounding of huge values, the defects are instead summed
    along the policy's paths. That bounds the error in this policy's value. It only estimates what
    another policy could gain, because that one may visit the same defects more often.
    """
    equation, team = iterate.equation, iterate.equation.team
    slack = np.maximum(np.abs(iterate.residual), np.abs(iterate.defect))
    slack += equation.rounding(iterate.value.high)
    floor = equation.data_error + EPS
    proved = np.inf
    if team.all(equation.least_cost.min(initial=np.inf) > 0):
        proved = team.largest(slack / equation.least_cost) * (1 + floor) + floor
    if proved <= min(_SHARP + floor, tolerance):
        return proved, True
    estimated = _carried(iterate, backend, slack) + floor
    return (proved, True) if proved <= estimated else (estimated, False)


def _carried(iterate: Iterate, backend: Backend, slack: np.ndarray) -> float:
    """Return the largest ratio of the summed slack to the expected sum of |cost|."""
    equation = iterate.equation
    backend.set_up(equation.generator(iterate.policy), 0.0)
    free = np.isfinite(equation.least_cost)
    error, size = _upper_sum(iterate, backend, slack * free), np.abs(iterate.value.high)
    if (costs := equation.signed_costs(iterate.policy)) is not None:
        size = np.maximum(size, backend.solve(np.abs(costs), 1e-6))
    counts = free & (error != 0)
    with np.errstate(divide="ignore"):
        ratio = equation.team.largest(error[counts] / size[counts])
    return ratio / (1 - ratio) if ratio < 0.5 else np.inf


def _upper_sum(iterate: Iterate, backend: Backend, source: np.ndarray) -> np.ndarray:
    """Return an upper bound on the expected sum of `source` along the policy's paths.

    A^-1 has no negative entry, so A u >= source / 2 proves that 2 u is such a bound. That is
    checked in wide arithmetic, because a nearly singular solve fails without complaint.
    """
    equation = iterate.equation
    total, residual = Wide.of(np.zeros(source.size)), source
    for _ in range(_REFINEMENTS):
        total = total.plus(
            backend.solve(np.where(np.abs(residual) > source / 8, residual, 0), 1e-6)
        )
        residual = residual_of(iterate.policy, equation.advantage(total, source), equation.first)
        if equation.team.all(np.all(residual + equation.rounding(total.high) <= source / 2)):
            return 2 * total.high
    return np.full(source.size, np.inf)
