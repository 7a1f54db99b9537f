"""Graph analysis before any solve: it leaves a problem on which policy iteration is safe.

States that cannot surely end are removed, with the actions that risk them. Each set of states that
can circle among themselves for free becomes one node, since all have one value. The nodes are then
numbered so that a sweep meets each after the nodes that it mostly depends on.
"""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mdpsolve.errors import InputError
from mdpsolve.model import _search
from mdpsolve.model._graph import Graph
from mdpsolve.model._tables import Tables

END = np.array([0])
WIDE_FRONT = 10_000
"""Beyond this, the dense block that a factorisation ends with takes hours."""


def unbounded(tables: Tables, row: int) -> InputError:
    """Return the error for a cycle through `row` that gains without limit."""
    kind = "positive reward" if tables.rewards else "negative cost"
    return InputError(
        f"the problem is unbounded: a cycle of {kind} runs through {tables.name(row)}"
    )


@dataclass(frozen=True)
class Structure:
    """What decides the cost of a linear solve."""

    largest: int
    """The nodes of the largest strongly connected component."""
    front: int
    """The widest level of a breadth-first search in it: about the root of its nodes in a plane."""

    @classmethod
    def of(cls, graph: Graph, within: np.ndarray) -> "Structure":
        """Measure the part of a graph that a mask of nodes gives."""
        size = int(np.count_nonzero(within))
        seed = np.flatnonzero(within)[size // 2] if size else 0
        edges = graph.jumps.indptr[graph.first], graph.jumps.indices
        return cls(
            size, _search.widest_front(*edges, within, seed, 100 + 4 * math.isqrt(size), WIDE_FRONT)
        )

    @property
    def mixes_fast(self) -> bool:
        """Whether a few steps lead to a large part of the states, as in a random graph."""
        is_wide = self.front >= min(WIDE_FRONT, max(self.largest // 16, 500))
        return is_wide and self.front**2 > min(30 * self.largest, WIDE_FRONT**2 - 1)


class Reduction:
    """A model's reduced `graph`, with a rough `distance` to the end.

    Its components are the ranges between `bounds`, and each leads only to earlier ones.
    """

    def __init__(self, tables: Tables, rows: np.ndarray | None = None) -> None:
        """With the mask `rows`, the others play no part."""
        self.idling = _idling_rows(tables) if tables.may_idle else np.zeros(0, int)
        """For each row that is added to stand for an endless free run, the move that begins it."""
        if self.idling.size:
            tables = tables.with_stops(self.idling, np.zeros(self.idling.size))
        self.tables = replace(tables, may_idle=False)
        node, whole = Graph.unreduced(tables, rows)
        self._whole = whole
        self.node, self.graph = node, whole
        self.finite = np.ones(node.size, bool)
        self._free_moves = np.zeros(whole.cost.size, bool)
        if not whole.always_ends:
            self._simplify()
        self._order()

    def _simplify(self) -> None:
        whole, tables = self._whole, self.tables
        alive, safe = whole.surely_reaching(END)
        self.finite = alive[self.node]
        component, circling = whole.end_components(safe & (whole.cost == 0))
        self._free_moves = circling | (alive[whole.owner] & ~whole.leaves & (whole.cost == 0))
        self._free_moves[0] = False
        merged = np.unique(
            np.where(alive, component + 1, 0) * (np.arange(whole.nodes) > 0), return_inverse=True
        )[1]
        self.node = merged.astype(np.int32)[self.node]
        loops = alive[whole.owner] & ~whole.leaves & (whole.cost < 0)
        graph = Graph.of(tables, self.node, whole.row[(safe & ~circling) | loops])
        if (gains := ~graph.leaves & (graph.cost < 0)).any():
            raise unbounded(tables, graph.row[np.argmax(gains)])
        self.graph = (
            graph
            if graph.leaves[1:].all()
            else Graph.of(tables, self.node, graph.row[graph.leaves])
        )

    def _order(self) -> None:
        graph = self.graph
        if not np.isfinite(graph.cost).all():
            row = graph.row[np.argmin(np.isfinite(graph.cost))]
            raise InputError(
                f"the cost of leaving {self.tables.name(row)} overflows floating point"
            )
        self.distance, self.bounds = (
            np.zeros(graph.nodes),
            np.unique([0, 1, graph.nodes]).astype(np.int32),
        )
        self.always_ends = graph is self._whole and graph.always_ends
        """Whether every policy is known to be proper."""
        self.structure = (
            Structure.of(graph, np.arange(graph.nodes) > 0)
            if graph.may_end_at_once
            else Structure(0, 0)
        )
        self.is_ordered = not self.structure.mixes_fast
        """In a random graph with a discount, no order is better than another."""
        if not self.is_ordered:
            return
        label, _, bounds = graph.components
        self.structure = Structure.of(graph, label == np.argmax(np.diff(bounds)))
        order, self.bounds = graph.components.order.copy(), graph.components.bounds
        given = graph.arrays, graph.first, graph.owner, _efforts(graph), graph.inner_arrivals
        distance = _search.distances(*given, order, self.bounds)
        number, self.graph = graph.in_order(order)
        self.node, self.distance = number[self.node], distance[order]

    @cached_property
    def start(self) -> np.ndarray:
        """A proper policy: the cheapest-looking of the actions that can step to an earlier node.

        A policy that merely can end may take longer than floating point can hold.
        """
        graph, score = self.graph, np.zeros(self.graph.cost.size)
        if graph.nodes > 1:
            lowest = np.minimum.reduceat(graph.jumps.indices, graph.jumps.indptr[1:-1])
            looks = _efforts(graph) + graph.jumps @ self.distance
            score[1:] = np.where(lowest < graph.owner[1:], looks[1:], np.inf)
        best = np.flatnonzero(score == np.minimum.reduceat(score, graph.first[:-1])[graph.owner])[
            ::-1
        ]
        start = np.zeros(graph.nodes, np.int32)
        start[graph.owner[best]] = best - graph.first[graph.owner[best]]
        return start

    def restricted(self, rows: np.ndarray, cost: np.ndarray) -> "Reduction":
        """Return the reduction of the model with other costs, in which only some rows count.

        Each state of finite value must keep a row. If no policy can circle, all the analysis holds.
        """
        if not self.always_ends:
            return Reduction(replace(self.tables, cost=cost), rows)
        other, pairs = copy(self), self.graph.row[1:]
        other.tables = replace(self.tables, cost=cost)
        other.graph = Graph.of(other.tables, self.node, pairs[rows[pairs]])
        vars(other).pop("start", None)
        return other

    def per_state(self, value: np.ndarray) -> np.ndarray:
        """Return the value of each state, from that of the nodes."""
        return np.where(self.finite, value[self.node], np.inf)

    def per_row(self, per_pair: np.ndarray, free_move: Any, unsafe: Any) -> np.ndarray:
        """Return an entry for each row, from those of the graph's pairs and of the two other kinds.

        A row is a move that circles for free, or else unsafe, if it is no pair of the graph.
        """
        entries = np.full(self.tables.cost.size, unsafe, per_pair.dtype)
        entries[self.graph.row[1:]] = per_pair[1:]
        entries[self._whole.row[self._free_moves]] = free_move
        return entries

    def chosen_rows(self, policy: np.ndarray) -> np.ndarray:
        """Return the row of each state that acts, from a policy on the nodes."""
        whole, graph = self._whole, self.graph
        chosen = graph.row[graph.first[1:-1] + policy[1:]]
        if self._free_moves.any():  # within a merged node, head for the state that leaves it
            exits = whole.owner[np.isin(whole.row, chosen)].astype(np.int64)
            way = whole.ways_to(exits, self._free_moves)
            chosen = np.r_[chosen, whole.row[way[way > 0]]]
        return chosen


def _idling_rows(tables: Tables) -> np.ndarray:
    """Return one free move of each set of states that can circle for free, where that may pay."""
    graph = Graph.unreduced(tables)[1]
    if graph.always_ends or (graph.cost.max() <= 0 and graph.surely_reaching(END)[0].all()):
        return np.zeros(0, int)  # to end is then no worse than to idle
    component, circling = graph.end_components((graph.cost == 0) & (graph.owner > 0))
    pairs = np.flatnonzero(circling)
    return graph.row[pairs[np.unique(component[graph.owner[pairs]], return_index=True)[1]]]


def _efforts(graph: Graph) -> np.ndarray:
    """Return a positive length for each pair, in proportion to its cost."""
    size = np.abs(graph.cost)
    size /= size.max() or 1.0
    if size[1:].all():
        return size
    paid = size[size > 0]
    return size + (1e-3 * np.median(paid[:: 1 + paid.size // 1000]) if paid.size else 1.0)
