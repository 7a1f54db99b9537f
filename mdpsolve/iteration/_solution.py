"""The one place that judges an iteration: a solution with its ties and bound, or an error."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mdpsolve.errors import ConvergenceError, ImproperPolicyError
from mdpsolve.iteration._bound import costs_of, prove, relative_error
from mdpsolve.iteration._improvement import tied
from mdpsolve.iteration._protocols import Plan, Problem
from mdpsolve.iteration._search import SHARP, Search, Settings
from mdpsolve.iteration._start import Observer
from mdpsolve.iteration._step import Step
from mdpsolve.linear import Elimination

_RARE = 1e12
"""The number of steps beyond which a target may be out of range."""
_RESOLVED = 1e-3
"""The relative error of a policy's value up to which its advantages can still be told apart."""
_MAX_VALUE = 1e250  # beyond this, rates that matter may have underflowed


@dataclass(frozen=True)
class Solution:
    """The outcome on this process's states, in the equation's units."""

    value: np.ndarray
    remainder: np.ndarray
    """The digits of the value that one float cannot hold."""
    policy: np.ndarray
    optimal: np.ndarray
    advantage: np.ndarray
    error_bound: float
    history: list[Step]
    found_by_sweeps: bool
    """Whether sweeps had the answer before the first evaluation, which then only confirmed it."""
    doubt: str
    """What a user must be told about a bound that is not proved."""

    @property
    def proved(self) -> bool:
        """Whether `error_bound` is proved rather than estimated."""
        return not self.doubt


def solve_equation(
    problem: Problem,
    plan: Plan,
    settings: Settings,
    observe: Observer = lambda step, value, policy: None,
    start: tuple[np.ndarray | None, np.ndarray | None] = (None, None),
) -> Solution:
    """Run policy iteration, from a (value, policy) if given, and vouch for the outcome."""
    search = Search(problem, plan, settings, observe)
    with np.errstate(over="ignore", invalid="ignore"):  # both end in an infinite bound
        search.run(*start)
        value, bound, doubt = search.last.value.high, search.bound, ""
        if search.failure and settings.tolerance == np.inf:
            raise ConvergenceError(search.failure)
        if not bound <= settings.tolerance:
            value, bound, doubt = _unproved(search)
        elif plan.backend.method == "elimination" and SHARP < bound < np.inf:
            value, bound = _polished(search)

    last = search.last
    scales = problem.tie_scales(last.value.high, last.policy)
    kept = None if search.bound_covers_ties and not doubt else last.policy
    optimal, policy = tied(problem, last.advantage, scales, settings.tie_tolerance, kept)
    by_sweeps = search.found_by_sweeps and not doubt
    return Solution(
        value,
        last.value.low,
        policy,
        optimal,
        last.advantage,
        bound,
        search.history,
        by_sweeps,
        doubt,
    )


def _unproved(search: Search) -> tuple[np.ndarray, float, str]:
    """Return the last policy's value, its estimated error and a warning, or refuse."""
    last, tolerance = search.last, search.settings.tolerance
    if tolerance <= search.with_data_error(0.0):
        raise _refusal(search)
    own = np.inf
    if search.has_converged:
        own = search.with_data_error(prove(last, search.plan, own_policy=True).error)
    value, bound = last.value.high, own
    if own > tolerance and (own < _RESOLVED or not search.has_choices):
        value, bound = _eliminated(search)
    elif own > tolerance and search.has_converged and search.plan.lower_bound is not None:
        # Free steps leave a value moderate, however many they are, so it may still be right.
        checked, error = _eliminated(search)
        if relative_error(search.problem.team, checked - value, np.abs(value)) < SHARP:
            value, bound = checked, error
    if not bound <= tolerance:
        raise _refusal(search)
    proved = f"only {search.bound:.1e}" if search.bound < 1 else "no bound"
    doubt = f"the error bound {bound:.1e} is an estimate, and {proved} could be proved: "
    if not search.has_choices:
        return value, bound, doubt + "the process takes too many steps to check its value"
    doubt += "it holds for the value of the returned policy, but another policy may gain more, "
    return value, bound, doubt + "in amounts too small to see at each of very many steps"


def _polished(search: Search) -> tuple[np.ndarray, float]:
    """Near the limit of a proof, corrections add noise that an elimination alone does not have."""
    corrected, value = search.last.value.high, _eliminated(search)[0]
    shift = relative_error(search.problem.team, value - corrected, np.abs(corrected))
    bound = search.bound + 2 * shift
    return (value, bound) if bound <= search.settings.tolerance else (corrected, search.bound)


def _eliminated(search: Search) -> tuple[np.ndarray, float]:
    """Evaluate the last policy straight from its costs, which needs no check of a residual."""
    problem, policy, backend = search.problem, search.last.policy, search.plan.backend
    value, error = np.full(policy.size, np.inf), np.inf
    if problem.team.sum(1) == 1:
        with suppress(RuntimeError, MemoryError):
            factors = Elimination(problem.generator(policy))
            value, error = factors.inverse(costs_of(problem, policy)), factors.error
    if not problem.team.largest(value) < _MAX_VALUE:
        return value, np.inf
    if backend.method != "elimination":
        backend.fallbacks.append(f"{backend.method} -> elimination (ill-conditioned)")
    search.history.append(Step(len(search.history) + 1, 0, np.nan, 1, "elimination"))
    return value, search.with_data_error(error)


def _refusal(search: Search) -> ConvergenceError:
    """Return the error that names the cause."""
    bound, tolerance = search.bound, search.settings.tolerance
    cause = f"the error bound {bound:.1e} stays above the tolerance {tolerance:.1e}"
    if bound < 1e-2:
        return ConvergenceError(f"{cause}; pass a larger tolerance if that accuracy is enough")
    if search.least_steps > _RARE and search.problem.team.sum(1) == 1:
        return ConvergenceError(
            "the target is reached too rarely for floating point: from some states, every policy "
            f"takes over {search.least_steps:.0e} steps; try a smaller "
            "problem or a stronger control"
        )
    cause = search.failure or f"{cause}, even with {search.plan.backend.method}"
    if search.problem.team.sum(1) > 1 or search.plan.backend.name == "petsc":
        return ConvergenceError(
            f"{cause}; try other PETSc options, or backend 'direct' on one core"
        )
    if not search.has_choices:
        return ImproperPolicyError(
            "the policy is improper in floating point: from some states it reaches a target too "
            "rarely to be evaluated to the tolerance; look for loops or walls that it pushes into"
        )
    return ConvergenceError(
        f"{cause}: the best policy that was found takes too many steps, or the costs span too many "
        "decades, for floating point"
    )
