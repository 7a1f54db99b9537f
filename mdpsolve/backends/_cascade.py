"""A back end as a list of methods: each takes over when the one before it stalls."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from mdpsolve._errors import ConvergenceError
from mdpsolve._team import Team
from mdpsolve.iteration._protocols import Generator

_FRESH_LIMIT, _STALE_LIMIT = 120, 24
_REUSE_DISTANCE = 3.0


class Method(Protocol):
    """A solver that has been set up on one `Generator`, of a form that it knows."""

    def solve(
        self, matrix: Any, rhs: np.ndarray, tolerance: float, limit: int
    ) -> tuple[np.ndarray, int, float]:
        """Return the solution, the iterations taken, and the true relative residual.

        `matrix` may be newer than the one of the set-up, which then only preconditions.
        """


SetUp = Callable[[Any], Method]


class Cascade:
    """The `Backend` that tries `methods` in order.

    A set-up is reused while the matrix stays near the one it was made for. `sensitivity` is the
    distance that a change of every action would make; inf forbids reuse.
    """

    def __init__(
        self,
        name: str,
        methods: Mapping[str, SetUp],
        sensitivity: float,
        team: Team,
        wants_sweeps: bool = True,
    ) -> None:
        self.name, self._sensitivity, self._team = name, sensitivity, team
        self._methods = list(methods.items())
        self._ready: Method | None = None
        self._distance, self.wants_sweeps = 0.0, wants_sweeps
        self.iterations = 0
        self.fallbacks: list[str] = []

    @property
    def method(self) -> str:
        return self._methods[0][0]

    def set_up(self, generator: Generator, changed: float) -> None:
        self._matrix = generator
        if changed:
            self._distance += changed * max(self._sensitivity, 1e-300)
        if self._distance > _REUSE_DISTANCE:
            self._ready = None

    def solve(self, rhs: np.ndarray, tolerance: float) -> np.ndarray:
        scale = self._team.largest(rhs)
        if scale == 0:
            return np.zeros_like(rhs)
        if scale == np.inf:
            raise ConvergenceError(
                "the values overflow floating point; try a narrower range of costs"
            )
        rhs /= scale
        while True:
            try:
                solution, achieved = self._attempt(rhs, tolerance)
            except (RuntimeError, MemoryError, np.linalg.LinAlgError) as failure:
                achieved, reason = np.inf, str(failure) or "out of memory"
            else:
                reason = f"residual {achieved:.1e}"
            if achieved <= acceptable(tolerance):
                return np.multiply(solution, scale, out=rhs)
            if self._ready is not None and self._distance:
                self._ready = None
            elif not self.fall_back(reason):
                if achieved < np.inf:
                    return solution * scale  # the iteration judges whether this still helps
                raise ConvergenceError(
                    f"no linear solver could evaluate the policy ({self.method}: {reason}); the "
                    "target may be reached too rarely for floating point, so try a smaller "
                    "problem or another backend"
                )

    def _attempt(self, rhs: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
        if self._ready is None:
            self._ready, self._distance = self._methods[0][1](self._matrix), 0.0
        limit = _STALE_LIMIT if self._distance else _FRESH_LIMIT
        solution, iterations, achieved = self._ready.solve(self._matrix, rhs, tolerance, limit)
        self.iterations += iterations
        return solution, achieved if math.isfinite(achieved) else np.inf

    def fall_back(self, reason: str = "no progress") -> bool:
        if len(self._methods) == 1:
            return False
        stalled, _ = self._methods.pop(0)
        self.fallbacks.append(f"{stalled} -> {self.method} ({reason})")
        self._ready = None
        return True


def acceptable(tolerance: float) -> float:
    """Return the residual that is no failure: half the digits asked for, or four."""
    is_all_but_solved = tolerance >= 0.05  # then the iteration judges, site by site
    return 2 if is_all_but_solved else max(math.sqrt(tolerance), 1e-4)
