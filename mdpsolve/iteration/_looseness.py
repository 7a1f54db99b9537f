"""How accurately to evaluate a policy that is about to change."""

from mdpsolve.iteration._iterate import Iterate
from mdpsolve.iteration._protocols import Plan

_LOOSEST = 1e-2


class Looseness:
    """Picks each evaluation's relative residual from how fast the changes of action die out.

    Digits beyond it would be wasted, because the next policy has another value. This is the
    forcing term of an inexact Newton method, which is what policy iteration is.
    """

    def __init__(self, states: int, plan: Plan) -> None:
        self._states, self._trusted_residual = states, plan.trusted_residual
        # A policy that sweeps have handed over is nearly final, and a loose value would spoil it.
        handed_over = plan.sweeps > 0 and not plan.sweeps_freely
        self._changes = [states, 0 if handed_over else states]

    def record(self, changed: int) -> None:
        """Note how many states the last improvement changed."""
        self._changes.append(changed)

    def of(self, current: Iterate) -> float:
        """Return the relative residual worth reaching, or 0 if this should be the last policy."""
        before, changed = self._changes[-2:]
        decline = changed / (before or self._states)
        expected = changed * decline**1.3  # of the next changes, as convergence is superlinear
        if expected < 0.5:
            return 0.0
        # Loose evaluations can keep a policy wandering, so a long run tightens them.
        loose = min(_LOOSEST, decline**2) * 0.8 ** max(len(self._changes) - 6, 0)
        largest = current.equation.team.largest(current.residual)
        return min(loose, self._trusted_residual / max(largest, 1e-300))
