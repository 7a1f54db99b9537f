"""All that the iteration knows of a problem and of a back end."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from mdpsolve._team import Team
from mdpsolve._wide import Wide

MIXED = -1
"""In a policy, the action whose rates are the mean over all actions: proper wherever any is."""


class Generator(Protocol):
    """The M-matrix of a policy, in the form that its problem finds cheapest."""

    def tocsr(self) -> csr_array:
        """Return it assembled, the same object each time."""


class Equation(Protocol):
    """A Bellman equation, min over a of advantage(s, a) = 0, on this process's states.

    The advantage of an action is its cost plus the drift of the value under it. Arrays are flat,
    per state or per state-action pair. A state whose value is fixed at 0 has zero advantages.
    """

    team: Team
    threads: int

    @property
    def first(self) -> np.ndarray | None:
        """The pairs of state s are first[s]:first[s + 1]. None means four to every state."""

    least_cost: np.ndarray
    """Per state, a lower bound on the cost of its actions; inf where the value is fixed."""
    least_ending: float
    """A lower bound on every action's rate of ending at once, as by a discount."""
    trusted_residual: float
    """The residual below which `proper_part` will accept a greedy policy."""
    data_error: float
    """The most that rounding the coefficients can have changed any value, relatively."""

    def approach(self, value: np.ndarray | None) -> Iterator[tuple[int, np.ndarray]]:
        """Sweep towards a first estimate, from `value` if given. Yield (sweeps, value) at times."""

    def first_policy(self, greedy: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Return a proper policy to start from, given the greedy one and its advantages."""

    def sweep(self, advantage: np.ndarray, defect: np.ndarray) -> np.ndarray | None:
        """Return the correction that some Bellman sweeps make, or None if they would not help."""

    def advantage(self, value: Wide, cost: np.ndarray | None = None) -> np.ndarray:
        """Return each pair's advantage, with `cost` (per state) in place of its own if given."""

    def generator(self, policy: np.ndarray) -> Generator:
        """Return the M-matrix A of a policy, so that its advantages are cost - A value."""

    def proper_part(
        self, greedy: np.ndarray, policy: np.ndarray, residual: np.ndarray, accuracy: np.ndarray
    ) -> np.ndarray | None:
        """Return as much of `greedy` as keeps `policy` proper, or None if the value is too rough.

        `residual` holds the advantages of `greedy`.
        """

    def check_bounded(self, greedy: np.ndarray, defect: np.ndarray, value: np.ndarray) -> None:
        """Raise if an improper greedy policy beats an evaluated one, by gaining without limit."""

    def costless(self, policy: np.ndarray) -> np.ndarray | None:
        """Return the states from which a policy never pays, or None if every action costs."""

    def accuracy(self, value: np.ndarray, policy: np.ndarray) -> np.ndarray:
        """Return, per state, the defect at which the equation counts as solved."""

    def rounding(self, value: np.ndarray, policy: np.ndarray) -> np.ndarray:
        """Return, per state, a bound on the rounding error of an advantage near zero."""

    def signed_costs(self, policy: np.ndarray) -> np.ndarray | None:
        """Return the cost of each state's action if costs have both signs, else None."""

    def tie_scales(self, value: np.ndarray, policy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, per state, the scale that gaps are measured on and the noise in them."""


class Backend(Protocol):
    """A solver for the linear systems of a sequence of policies."""

    iterations: int
    """Linear iterations so far."""
    wants_sweeps: bool
    """Whether an evaluation costs enough for Bellman sweeps to be worth their time."""

    @property
    def method(self) -> str:
        """The preconditioner or factorisation now in use."""

    def set_up(self, generator: Generator, changed: float) -> None:
        """Take the matrix of a new policy, which differs in the fraction `changed` of its rows."""

    def solve(self, rhs: np.ndarray, tolerance: float) -> np.ndarray:
        """Solve for `rhs`, which is overwritten, aiming at the relative residual `tolerance`."""

    def fall_back(self) -> bool:
        """Move on to a sturdier method. Return False if none is left."""
