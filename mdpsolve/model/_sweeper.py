"""Value iteration on a model. Every rank sweeps all of it, as the order is what makes it fast."""

from collections.abc import Iterator

import numpy as np

from mdpsolve.iteration import Estimate
from mdpsolve.model._equation import ModelEquation
from mdpsolve.model._sweep_kernels import settle

_ROUNDING = 4e-15
_MOST_SWEEPS = 1750


class ModelSweeper:
    """The `Sweeper` of a model."""

    def __init__(self, equation: ModelEquation) -> None:
        self._equation, self._reduction = equation, equation.reduction
        self.count = 0

    def approach(self, value: np.ndarray | None, error: float) -> Iterator[Estimate]:
        """Sweep down from about an upper bound, so that good values spread from where it ends."""
        equation = self._equation
        if value is None:
            discounted = 1 / max(equation.least_ending, 1e-100)
            steps = min(100 * self._reduction.distance.max(), discounted)
            value = max(equation.all_costs.max(), 0) * steps * equation.free
        floor = np.full(value.size, 1e-300)
        swept = self._settled(equation.cost, value.copy(), max(error, _ROUNDING), floor)
        yield Estimate(lambda: swept, 1.0)

    def correction(
        self, advantage: np.ndarray, defect: np.ndarray, accuracy: np.ndarray
    ) -> np.ndarray:
        return self._settled(advantage, np.zeros(defect.size), _ROUNDING, accuracy / 16)

    def most_steps(self) -> float:
        """Return a mean number of steps that no policy exceeds from any node, or else inf.

        If W falls by at least 1/2 in every step, every policy ends within 2 W.
        """
        equation, graph = self._equation, self._reduction.graph
        if not self._reduction.always_ends:
            return np.inf
        if equation.ends_soon:
            return 1 / equation.least_ending
        count, floor = self.count, np.full(graph.nodes, 0.1)
        cost = np.full(graph.cost.size, -1.0)
        steps = -self._in_order(cost, np.zeros(graph.nodes), 0.0, floor, _MOST_SWEEPS / 10)
        self.count = count
        falls = (graph.jumps @ steps - steps[graph.owner])[1:].max(initial=-1.0) < -0.51
        return 2 * steps.max() if falls and steps.max() < 1e10 else np.inf

    def _settled(
        self, cost: np.ndarray, value: np.ndarray, error: float, floor: np.ndarray
    ) -> np.ndarray:
        """Sweep from arrays on this rank's pairs and nodes, and return the value on its nodes."""
        cost, value, floor = map(self._equation.team.joined, (cost, value, floor))
        value = self._in_order(cost, value, error, floor, _MOST_SWEEPS)
        return value[self._equation.block.owned[1]]

    def _in_order(
        self, cost: np.ndarray, value: np.ndarray, error: float, floor: np.ndarray, patience: float
    ) -> np.ndarray:
        """Sweep one component after another, until values move by under error |value| + floor."""
        graph, bounds = self._reduction.graph, self._reduction.bounds
        rows = *map(np.empty_like, graph.arrays[:2]), np.zeros_like(graph.jumps.indptr)
        given = graph.arrays, graph.first, cost, bounds, value, error, floor, float(patience)
        scratch, progress = (rows, np.empty(graph.nodes)), np.array([1, 0, 1, 1])
        while self._equation.team.max(progress[0]) < bounds.size - 1:
            settle(*given, not self._reduction.is_ordered, scratch, progress)
        self.count += int(progress[3])
        return value
