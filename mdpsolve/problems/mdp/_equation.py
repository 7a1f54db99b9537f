"""The Bellman equation of a reduced model, on one process's range of nodes."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from mdpsolve._threads import in_parts
from mdpsolve._wide import EPS, Wide
from mdpsolve.problems._block import Block
from mdpsolve.problems.mdp import _kernels
from mdpsolve.problems.mdp._reduction import END, Reduction, unbounded
from mdpsolve.problems.mdp._sweeps import relax

_ACCURACY = 1e-14
"""The defect to reach, as a fraction of the cost: near rounding, because ties rest on it."""
_FREE_ACCURACY = 1e-20
"""The same where an action is free, as a fraction of the value."""


class ModelEquation:
    """The `Equation` of a model. Every process holds the graph, and works on its own nodes."""

    trusted_residual = np.inf

    def __init__(self, reduction: Reduction, block: Block) -> None:
        self.reduction, self.block, self.team = reduction, block, block.team
        self.threads = block.threads
        self._graph = graph = reduction.graph
        self._nodes = nodes = block.columns
        self._pairs = pairs = slice(graph.first[nodes.start], graph.first[nodes.stop])
        self.first = graph.first[nodes.start : nodes.stop + 1] - pairs.start
        self._jumps = (
            graph.jumps.data,
            graph.jumps.indices,
            graph.jumps.indptr[pairs.start : pairs.stop + 1],
        )
        self._free = np.arange(nodes.start, nodes.stop) > 0

        self.cost_exponent = math.frexp(np.abs(graph.cost).max())[1]
        self._all_costs = np.ldexp(graph.cost, -self.cost_exponent)
        self._cost = self._all_costs[pairs]
        self.least_cost = np.where(
            self._free, np.minimum.reduceat(self._cost, self.first[:-1]), np.inf
        )
        self.least_ending = float(graph.ending[1:].min(initial=1.0))
        # As on the lattice, with two roundings in each probability.
        self.data_error = 4 * EPS * graph.nodes
        self._mixed_signs = graph.cost.min() < 0 < graph.cost.max()
        self._has_free_pairs = not graph.cost[1:].all()
        self._typical_cost, self._settled = float(np.abs(self._all_costs).mean()), False
        self._rows_of: tuple[np.ndarray, csr_array] | None = None

    def defining_fields(self) -> Iterator[np.ndarray]:
        """Yield arrays on the owned nodes that together fix the problem."""
        weights = np.random.PCG64(0).random_raw(self._graph.nodes) * 2.0**-64
        position = 1 + np.arange(self._cost.size) - np.repeat(self.first[:-1], np.diff(self.first))
        for per_pair in self._graph.cost, self._graph.jumps @ weights:
            yield np.add.reduceat(per_pair[self._pairs] * np.sqrt(position), self.first[:-1])

    def _chosen(self, policy: np.ndarray) -> np.ndarray:
        return self._pairs.start + self.first[:-1] + policy

    def _rows(self, policy: np.ndarray) -> csr_array:
        """Return the jumps of a policy. The last answer is kept, as it is asked for many times."""
        if self._rows_of is None or self._rows_of[0] is not policy:
            self._rows_of = policy, self._graph.jumps[self._chosen(policy)]
        return self._rows_of[1]

    def _ways(self, policy: np.ndarray, goals: np.ndarray) -> np.ndarray:
        """Return whether each owned node can reach one of `goals` under a policy."""
        allowed = np.zeros(self._graph.cost.size, bool)
        allowed[self.team.joined(self._chosen(policy))] = True
        return self._graph.ways_to(goals, allowed)[self._nodes] >= 0

    def approach(self, value: np.ndarray | None) -> Iterator[tuple[int, np.ndarray]]:
        """Sweep down from about an upper bound, so that good values spread from where it ends."""
        reduction = self.reduction
        if value is None:
            steps = min(100 * reduction.distance.max(), 1 / max(self.least_ending, 1e-100))
            value = max(self._all_costs.max(), 0) * steps * self._free
        value, sweeps, self._settled = relax(
            reduction, self._nodes, self.team, self._cost, value, 1e-300
        )
        yield sweeps, value

    def first_policy(self, greedy: np.ndarray, residual: np.ndarray) -> np.ndarray:
        start = self.reduction.start[self._nodes]
        trusted = self._settled or self.reduction.tables.discount < 1
        return self._repaired(greedy, start) if trusted else start

    def sweep(self, advantage: np.ndarray, defect: np.ndarray) -> np.ndarray | None:
        if self.reduction.structure.tangled and self._settled:
            return None  # only the last digits are left, which the evaluation finds as fast
        floor = max(1e-8 * self.team.largest(defect), _ACCURACY / 8 * self._typical_cost)
        return relax(
            self.reduction, self._nodes, self.team, advantage, np.zeros(defect.size), floor
        )[0]

    def _repaired(self, greedy: np.ndarray, policy: np.ndarray) -> np.ndarray:
        """Keep the proper `policy` wherever `greedy` would never end."""
        return (
            greedy if self._graph.always_ends else np.where(self._ways(greedy, END), greedy, policy)
        )

    def advantage(self, value: Wide, cost: np.ndarray | None = None) -> np.ndarray:
        source = self._cost if cost is None else np.repeat(cost, np.diff(self.first))
        both = np.column_stack([self.team.joined(part) for part in value])
        owner, out = self._graph.owner[self._pairs], np.empty(source.size)
        arguments = *self._jumps, owner, source, both, out
        in_parts(_kernels.advantages, arguments, source.size, self.threads)
        return out

    def generator(self, policy: np.ndarray) -> csr_array:
        rows, own = self._rows(policy).copy(), np.arange(policy.size + 1, dtype=np.int32)
        rows.data[rows.indices == 0] = 0
        rows.sum_duplicates()
        return (
            csr_array((np.ones(policy.size), own[:-1] + self._nodes.start, own), rows.shape) - rows
        )

    def proper_part(
        self, greedy: np.ndarray, policy: np.ndarray, residual: np.ndarray, accuracy: np.ndarray
    ) -> np.ndarray | None:
        if self.reduction.tables.discount < 1:
            return greedy
        # As on the lattice, a rough value can suggest a policy that all but never ends.
        if not self.team.all(
            np.all(residual < np.abs(self._all_costs[self._chosen(greedy)]) / 2 + 1e6 * accuracy)
        ):
            return None
        return self._repaired(greedy, policy)

    def check_bounded(self, greedy: np.ndarray, defect: np.ndarray, value: np.ndarray) -> None:
        # A loop that beats an evaluated policy has a negative mean cost, as the drifts cancel.
        graph, chosen = self._graph, self.team.joined(self._chosen(greedy))
        allowed = np.zeros(graph.cost.size, bool)
        allowed[chosen] = True
        component, rows = graph.components(allowed), graph.jumps[chosen].tocoo()
        left = component[rows.row][component[rows.row] != component[rows.col]]
        size = self.team.joined(self._magnitude(value, greedy))
        gains = ~np.isin(component, left) & (self.team.joined(defect) < -1e-13 * size)
        if gains.any():
            raise unbounded(self.reduction.tables, graph.row[chosen[np.argmax(gains)]])

    def costless(self, policy: np.ndarray) -> np.ndarray | None:
        if not self._has_free_pairs:
            return None
        paying = self.team.joined(self._all_costs[self._chosen(policy)] != 0)
        return ~self._ways(policy, np.flatnonzero(paying))

    def _magnitude(self, value: np.ndarray, policy: np.ndarray) -> np.ndarray:
        """Return the size of the terms in the advantage of each node's action."""
        size = np.abs(value)
        return (
            size
            + np.abs(self._all_costs[self._chosen(policy)])
            + self._rows(policy) @ self.team.joined(size)
        )

    def accuracy(self, value: np.ndarray, policy: np.ndarray) -> np.ndarray:
        chosen, size = self._chosen(policy), self._magnitude(value, policy)
        cost = np.abs(self._all_costs[chosen])
        floor = np.where(cost > 0, 1024 * EPS**2, _FREE_ACCURACY) * size + 1e-300
        return _ACCURACY * (cost + self._graph.ending[chosen] * np.abs(value)) + floor

    def rounding(self, value: np.ndarray, policy: np.ndarray) -> np.ndarray:
        size = np.abs(value)
        terms = np.diff(self._rows(policy).indptr) + 2
        return 4 * EPS**2 * terms**2 * (size + self._rows(policy) @ self.team.joined(size))

    def signed_costs(self, policy: np.ndarray) -> np.ndarray | None:
        return self._all_costs[self._chosen(policy)] if self._mixed_signs else None

    def tie_scales(self, value: np.ndarray, policy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        whole = self.team.joined(value)
        cost = np.abs(self._all_costs[self._chosen(policy)])
        contrast, change = _kernels.contrasts(
            *self._jumps, self.first, policy, whole, self._nodes.start
        )
        # The values inherit the rounding of the data, which enters a gap through the contrast.
        noise = 256 * EPS * contrast * self._magnitude(value, policy) + 16 * EPS * (cost + change)
        return np.where(cost > 0, cost, change), noise
