"""Compiled kernels for the lattice's advantages and its generator matrix, on flat arrays.

`links` has bit e set where hop e exists. `rates[action, hop, site]` may have just `CHUNK` equal
sites, which then stand for all.
"""

import numpy as np
from numba import uint64

from mdpsolve._compiled import compiled, use_widest_vectors
from mdpsolve._wide import add_product, subtract

CHUNK = 256


@compiled
def advantages(
    high: np.ndarray,
    low: np.ndarray,
    cost: np.ndarray,
    links: np.ndarray,
    rates: np.ndarray,
    rates_low: np.ndarray,
    nx: int,
    start: int,
    stop: int,
    out: np.ndarray,
) -> None:
    """Set out[s, a] = cost + sum over e of w(a, e) (T[s + e] - T[s]), in wide arithmetic."""
    use_widest_vectors()  # type: ignore[call-arg]
    actions, step, total = rates.shape[0], np.zeros((8, CHUNK)), np.empty((4, CHUNK))
    for begin in range(start, stop, CHUNK):
        count = min(CHUNK, stop - begin)
        for hop, shift in enumerate((1, -1, nx, -nx)):
            first = min(max(-shift - begin, 0), count)
            last = max(min(high.size - shift - begin, count), first)
            if last - first < count:
                step[hop], step[hop + 4] = 0.0, 0.0
            for k in range(last - first):
                x = uint64(first) + uint64(k)
                here, there = uint64(begin) + x, uint64(begin + first + shift) + uint64(k)
                difference, error = subtract(high[there], low[there], high[here], low[here])
                exists = links[here] & (1 << hop)
                step[hop, x], step[hop + 4, x] = (
                    difference if exists else 0.0,
                    error if exists else 0.0,
                )
        origin = uint64(begin if rates.shape[2] == high.size else 0)
        for a in range(actions):
            for x in range(count):
                value, error = cost[uint64(begin) + uint64(x)], 0.0
                for e in range(4):
                    w, w_low = rates[a, e, origin + uint64(x)], rates_low[a, e]
                    value, error = add_product(value, error, w, w_low, step[e, x], step[e + 4, x])
                total[a, x] = value + error
        for x in range(count):
            for a in range(4):
                if a < actions:
                    out[uint64(begin) + uint64(x), a] = total[a, x]


@compiled
def generator_rows(
    policy: np.ndarray,
    links: np.ndarray,
    rates: np.ndarray,
    number: np.ndarray,
    nx: int,
    corner: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the CSR arrays of minus the generator, for the sites that `policy[y, x]` covers.

    The first of them has the flat index `corner`. `number` is each site's column, complemented if
    its value is fixed: such a site has a row of the identity, and no other entry in its column.
    """
    data, columns = np.empty(5 * policy.size), np.empty(5 * policy.size, number.dtype)
    starts, n, row = np.zeros(policy.size + 1, number.dtype), uint64(0), uint64(0)
    one, varies = uint64(1), rates.shape[2] == links.size
    for y in range(policy.shape[0]):
        for x in range(policy.shape[1]):
            site, action = corner + y * nx + x, policy[y, x]
            hops, at, diagonal, leaving = links[uint64(site)], uint64(site * varies), n, 0.0
            for place in range(5):  # in the order of the columns: -y, -x, the site, +x, +y
                hop, side = 3 - 2 * place if place < 2 else 2 * place - 6, place - 2
                if place == 2:
                    diagonal, columns[n] = n, max(number[uint64(site)], ~number[uint64(site)])
                    n += one
                elif hops >> hop & 1:
                    if action >= 0:
                        rate = rates[uint64(action), hop, at]
                    else:
                        rate = rates[0, hop, at] + rates[1, hop, at]
                        rate = (rate + rates[2, hop, at] + rates[3, hop, at]) / 4
                    leaving += rate
                    column = number[uint64(site + (side if hop < 2 else side // 2 * nx))]
                    data[n], columns[n] = -rate, column
                    n += uint64(column >= 0)
            data[diagonal] = leaving if hops else 1.0
            row += one
            starts[row] = n
    return data[:n], columns[:n], starts
