"""A value and a policy, with the steps that policy iteration takes on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mdpsolve._fused import largest_ratio, significant
from mdpsolve._wide import Wide
from mdpsolve.iteration._improvement import improve, residual_of
from mdpsolve.iteration._protocols import MIXED, Backend, Equation

_LOOSEST, _TIGHTEST = 0.5, 1e-10
_SCATTERED = 1e-3
_SWITCH = 4
"""A gap must exceed the accuracy by this factor to change an action, or noise would."""


@dataclass(frozen=True)
class Iterate:
    """A value, a proper policy, and how far they are from solving the equation."""

    equation: Equation
    value: Wide
    policy: np.ndarray
    advantage: np.ndarray
    accuracy: np.ndarray
    residual: np.ndarray
    """The advantages of `policy`: zero once it is evaluated."""
    greedy: np.ndarray
    defect: np.ndarray
    """The least advantages: zero at the optimum."""

    @classmethod
    def at(
        cls,
        equation: Equation,
        value: Wide,
        policy: np.ndarray | None = None,
        switch: float = _SWITCH,
    ) -> "Iterate":
        """Measure a value against the equation. With no policy, start from a proper one."""
        advantage = equation.advantage(value)
        greedy = None
        if policy is None:
            none = np.full(value.high.size, MIXED, np.int32)
            _, greedy, defect = improve(equation, none, advantage, value.low, 0)
            policy, residual = equation.first_policy(greedy, defect), defect
        accuracy = equation.accuracy(value.high, policy)
        if policy is not greedy:
            residual, greedy, defect = improve(equation, policy, advantage, accuracy, switch)
        return cls(equation, value, policy, advantage, accuracy, residual, greedy, defect)

    @cached_property
    def excess(self) -> float:
        """The factor by which the residual must still fall."""
        return self.equation.team.max(largest_ratio(self.residual, self.accuracy))

    @cached_property
    def defect_excess(self) -> float:
        """The same for the defect."""
        return self.equation.team.max(largest_ratio(self.defect, self.accuracy))

    def changes_from(self, policy: np.ndarray) -> int:
        """Count the states where `policy` differs from this one."""
        return int(self.equation.team.sum(int(np.count_nonzero(policy != self.policy))))

    def evaluated(self, backend: Backend, looseness: float) -> "Iterate":
        """Correct the value by one solve of the policy's system, with the residual as source."""
        needed = min(_LOOSEST, 0.2 / max(self.excess, 0.2))
        if looseness:  # but the value must still be good enough to improve from
            largest = self.equation.team.largest(self.residual)
            trusted = self.equation.trusted_residual / max(largest, 1e-300)
            looseness = min(looseness, trusted)
        tolerance = max(needed, looseness, _TIGHTEST)
        # Rounding noise on huge values would hide real residuals elsewhere from a norm.
        source = significant(self.residual, 1 / 256, self.accuracy)
        value = self.value.plus(backend.solve(source, tolerance))
        return Iterate.at(
            self.equation, value.zeroed(self.equation.costless(self.policy)), self.policy
        )

    def improved(self) -> "Iterate":
        """Switch to the greedy policy, unless the value is too rough to trust it."""
        residual = residual_of(self.equation, self.greedy, self.advantage)
        policy = self.equation.proper_part(self.greedy, self.policy, residual, self.accuracy)
        if policy is None:
            return self
        if policy is not self.greedy:
            residual = residual_of(self.equation, policy, self.advantage)
        return replace(self, policy=policy, residual=residual)

    @property
    def _nearly_solved(self) -> bool:
        """Whether the defect is too large only slightly and at scattered states, as by rounding."""
        if not 1 < self.defect_excess < _SWITCH:
            return self.defect_excess <= 1
        team, unmet = self.equation.team, np.abs(self.defect) > self.accuracy
        return team.sum(int(np.count_nonzero(unmet))) < _SCATTERED * team.sum(unmet.size)

    def swept(self) -> "Iterate":
        """Look further ahead with Bellman sweeps, which cost far less than an evaluation."""
        if self._nearly_solved:
            return self
        correction = self.equation.sweep(self.advantage, self.defect)
        if correction is None:
            return self
        # The swept value is that of the very best actions, so even slight gaps are taken.
        ahead = Iterate.at(self.equation, self.value.plus(correction), self.policy, switch=1 / 8)
        improved = ahead.improved()  # dropped unless all of it is proper
        is_proper = improved is not ahead and not improved.changes_from(ahead.greedy)
        return improved if is_proper else self
