"""Gauss-Seidel sweeps on a model: one that chooses actions, then a few that follow them."""

import numpy as np

from mdpsolve._team import Team
from mdpsolve.problems.mdp._kernels import sweep
from mdpsolve.problems.mdp._reduction import Reduction

SWEEPS_PER_ROUND = 7


def relax(
    reduction: Reduction,
    nodes: slice,
    team: Team,
    cost: np.ndarray,
    value: np.ndarray,
    floor: float,
) -> tuple[np.ndarray, int, bool]:
    """Sweep `value` under the per-pair `cost`, until it moves only by rounding and `floor`.

    Return the value on `nodes`, the number of sweeps, and whether it settled within the budget.
    """
    graph, structure = reduction.graph, reduction.structure
    base = graph.first[nodes.start]
    jumps = graph.jumps.data, graph.jumps.indices, graph.jumps.indptr[base:]
    rounds = 20 if structure.tangled else 4 + min(structure.front // 4, 250)
    value, start = team.joined(value).copy(), nodes.start
    for done in range(rounds):
        first = graph.first[start : nodes.stop + 1] - base
        chosen = np.empty(first.size - 1, np.int64)
        still = sweep(*jumps, first, cost, value, start, floor, chosen)
        value = team.joined(value[nodes])
        if team.all(still == chosen.size):
            return value[nodes], done * SWEEPS_PER_ROUND + 1, True
        # Values settle outward from the end, in the order of the nodes. Leave those behind alone.
        behind = (
            max(still - 16 * structure.front, 0) if nodes.stop - nodes.start == graph.nodes else 0
        )
        start, chosen = start + behind, chosen[behind:]
        rows, own_cost = graph.jumps[chosen + base], cost[chosen]
        following = rows.data, rows.indices, rows.indptr, np.arange(chosen.size + 1), own_cost
        for _ in range(SWEEPS_PER_ROUND - 1):
            sweep(*following, value, start, floor, np.empty_like(chosen))
            value = team.joined(value[nodes])
        if structure.tangled and graph.always_ends:
            # Such a model mixes fast, so the only slow error is a constant. Cancel it.
            excess = team.sum(float((own_cost + rows @ value - value[start : nodes.stop]).sum()))
            value[1:] += excess / team.sum(float(graph.ending[chosen + base].sum()))
    return value[nodes], rounds * SWEEPS_PER_ROUND, False
