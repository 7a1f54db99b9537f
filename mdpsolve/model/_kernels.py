"""Compiled kernels on the CSR arrays (chance, to, starts) of a graph's jumps."""

import numpy as np
from numba import uint64

from mdpsolve.numerics import add_product, compiled, rounding_bound, subtract


@compiled
def jumps_of(
    weight: np.ndarray,
    successor: np.ndarray,
    row_starts: np.ndarray,
    ending: np.ndarray,
    discount: float,
    rows: np.ndarray,
    owner: np.ndarray,
    node: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the jumps of a model's `rows`, and the weight of leaving each. The first is empty."""
    chance, to = np.empty(weight.size + rows.size), np.empty(weight.size + rows.size, np.int32)
    starts, leaving, n = np.zeros(rows.size + 1, np.int32), np.ones(rows.size), uint64(0)
    for pair in range(1, rows.size):
        row = uint64(rows[pair])
        ends, onward = (1 - discount) + discount * ending[row], 0.0
        for entry in range(uint64(row_starts[row]), uint64(row_starts[row + uint64(1)])):
            share, there = discount * weight[entry], node[uint64(successor[entry])]
            if there == 0:
                ends += share
            elif there != owner[pair] and share > 0:
                chance[n], to[n] = share, there
                n, onward = n + uint64(1), onward + share
        if ends > 0:
            chance[n], to[n] = ends, 0
            n += uint64(1)
        leaving[pair], starts[pair + 1] = (onward + ends) or 1.0, n
        if onward + ends != 1:
            for entry in range(uint64(starts[pair]), n):
                chance[entry] /= onward + ends
    return chance[:n], to[:n], starts, leaving


@compiled
def first_pairs(owner: np.ndarray, nodes: int) -> np.ndarray:
    """Return where each node's pairs begin among those sorted by `owner`, and last their number."""
    first = np.zeros(nodes + 1, np.int64)
    for pair in range(owner.size):
        first[uint64(owner[pair] + 1)] = pair + 1
    for node in range(nodes):
        first[node + 1] = max(first[node + 1], first[node])
    return first


@compiled
def endings(chance: np.ndarray, to: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return each pair's chance of jumping to node 0, which `jumps_of` puts last in a row."""
    ending = np.zeros(starts.size - 1)
    for pair in range(ending.size):
        if starts[pair + 1] > starts[pair] and to[uint64(starts[pair + 1] - 1)] == 0:
            ending[pair] = chance[uint64(starts[pair + 1] - 1)]
    return ending


@compiled
def renumbered(
    chance: np.ndarray,
    to: np.ndarray,
    starts: np.ndarray,
    first: np.ndarray,
    order: np.ndarray,
    number: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the jumps with the nodes in `order`, and each pair's owner and old number."""
    new_chance, new_to, new_starts = np.empty_like(chance), np.empty_like(to), np.zeros_like(starts)
    owner, old = np.empty(starts.size - 1, np.int32), np.empty(starts.size - 1, np.int32)
    pairs, n, one = uint64(0), uint64(0), uint64(1)
    for place in range(order.size):
        node = uint64(order[place])
        for pair in range(uint64(first[node]), uint64(first[node + one])):
            for entry in range(uint64(starts[pair]), uint64(starts[pair + one])):
                new_chance[n], new_to[n], n = chance[entry], number[uint64(to[entry])], n + one
            owner[pairs], old[pairs], pairs = place, pair, pairs + one
            new_starts[pairs] = n
    return new_chance, new_to, new_starts, owner, old


@compiled
def generator_rows(
    chance: np.ndarray,
    to: np.ndarray,
    starts: np.ndarray,
    chosen: np.ndarray,
    offset: int,
    diagonal: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the CSR arrays of `diagonal` less the jumps of the nodes from `offset` on."""
    size, n = chosen.size, uint64(0)
    for pair in chosen:
        size += starts[pair + 1] - starts[pair]
    data, columns, rows = (
        np.empty(size),
        np.empty(size, np.int32),
        np.zeros(chosen.size + 1, np.int32),
    )
    for node, pair in enumerate(chosen):
        for entry in range(uint64(starts[pair]), uint64(starts[pair + 1])):
            data[n], columns[n] = -chance[entry], to[entry]
            n += uint64(to[entry] > 0)
        data[n], columns[n], n = diagonal, offset + node, n + uint64(1)
        rows[node + 1] = n
    return data[:n], columns[:n], rows


@compiled
def sizes_around(
    chance: np.ndarray,
    to: np.ndarray,
    starts: np.ndarray,
    chosen: np.ndarray,
    value: np.ndarray,
    offset: int,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Set out = |V| + sum of chance |V[to]| for the `chosen` pairs of the nodes from `offset`."""
    for node in range(start, stop):
        pair, total = uint64(chosen[node]), abs(value[uint64(offset + node)])
        for entry in range(uint64(starts[pair]), uint64(starts[pair + uint64(1)])):
            total += chance[entry] * abs(value[uint64(to[entry])])
        out[uint64(node)] = total


@compiled
def advantages(
    chance: np.ndarray,
    to: np.ndarray,
    starts: np.ndarray,
    owner: np.ndarray,
    cost: np.ndarray,
    high: np.ndarray,
    low: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Set out = cost + sum of chance (V[to] - V[owner]), where V = high + low."""
    for pair in range(uint64(start), uint64(stop)):
        total, error, here = cost[pair], 0.0, uint64(owner[pair])
        for entry in range(uint64(starts[pair]), uint64(starts[pair + uint64(1)])):
            there = uint64(to[entry])
            step, step_low = subtract(high[there], low[there], high[here], low[here])
            total, error = add_product(total, error, chance[entry], 0.0, step, step_low)
        out[pair] = total + error


@compiled
def drift_sizes(
    chance: np.ndarray,
    to: np.ndarray,
    starts: np.ndarray,
    owner: np.ndarray,
    cost: np.ndarray,
    high: np.ndarray,
    low: np.ndarray,
    size: np.ndarray,
    rounding: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Set size = |cost| + sum of chance |V[to] - V[owner]|, and bound the sum's `rounding`."""
    for pair in range(uint64(start), uint64(stop)):
        total, small, here = abs(cost[pair]), 0.0, uint64(owner[pair])
        for entry in range(uint64(starts[pair]), uint64(starts[pair + uint64(1)])):
            total += chance[entry] * abs(high[uint64(to[entry])] - high[here])
            small += chance[entry] * abs(low[uint64(to[entry])] - low[here])
        size[pair] = total
        rounding[pair] = rounding_bound(
            float(starts[pair + uint64(1)] - starts[pair]), total, small
        )


@compiled
def contrasts(
    chance: np.ndarray,
    to: np.ndarray,
    starts: np.ndarray,
    first: np.ndarray,
    policy: np.ndarray,
    value: np.ndarray,
    offset: int,
    contrast: np.ndarray,
    change: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Raise `contrast` to the largest total variation between a node's chosen pair and another.

    Add to `change` the mean size of the change of value in the chosen pair's jump.
    """
    own = np.zeros(value.size)
    for node in range(start, stop):
        if first[node + 1] - first[node] == 1:
            continue  # there is nothing to tie with
        taken = first[node] + policy[node]
        chosen = range(uint64(starts[taken]), uint64(starts[taken + 1]))
        for entry in chosen:
            own[uint64(to[entry])] += chance[entry]
            change[node] += chance[entry] * abs(value[uint64(to[entry])] - value[offset + node])
        for pair in range(first[node], first[node + 1]):
            excess = 0.0
            for entry in range(uint64(starts[pair]), uint64(starts[pair + 1])):
                excess += max(chance[entry] - own[uint64(to[entry])], 0.0)
            contrast[node] = max(contrast[node], excess)
        for entry in chosen:
            own[uint64(to[entry])] = 0.0
