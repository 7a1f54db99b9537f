"""Compiled kernels for the lattice's advantages and its generator matrix.

`links` has bit e set where hop e exists. `rates[action, hop, y, x]` may have one row, which then
stands for every y.
"""

import numpy as np

from mdpsolve._compiled import compiled, use_widest_vectors
from mdpsolve._wide import add_product, subtract


@compiled
def advantages(
    high: np.ndarray,
    low: np.ndarray,
    cost: np.ndarray,
    links: np.ndarray,
    rates: np.ndarray,
    rates_low: np.ndarray,
    start: int,
    stop: int,
    out: np.ndarray,
) -> None:
    """Set out[y, x, a] = cost + sum over e of w(a, e) (T[s + e] - T[s]), in wide arithmetic."""
    use_widest_vectors()  # type: ignore[call-arg]
    ny, nx = links.shape
    step, step_low = np.zeros((4, nx)), np.zeros((4, nx))
    total = np.empty((rates.shape[0], nx))
    for y in range(start, stop):
        for hop, (dy, dx) in enumerate(((0, 1), (0, -1), (1, 0), (-1, 0))):
            row, here = min(max(y + dy, 0), ny - 1), max(-dx, 0)
            _differences(
                (high[row, here + dx :], low[row, here + dx :], high[y, here:], low[y, here:]),
                links[y, here : nx - max(dx, 0)],
                1 << hop,
                step[hop, here:],
                step_low[hop, here:],
            )
        row = min(y, rates.shape[2] - 1)
        for a in range(rates.shape[0]):
            for x in range(nx):
                value, error = cost[y, x], 0.0
                for e in range(4):
                    w, w_low = rates[a, e, row, x], rates_low[a, e, 0, x]
                    value, error = add_product(value, error, w, w_low, step[e, x], step_low[e, x])
                total[a, x] = value + error
        for x in range(nx):
            for a in range(rates.shape[0]):
                out[y, x, a] = total[a, x]


@compiled
def _differences(
    values: tuple, links: np.ndarray, bit: int, high: np.ndarray, low: np.ndarray
) -> None:
    there, there_low, here, here_low = values
    for x in range(links.size):
        difference, error = subtract(there[x], there_low[x], here[x], here_low[x])
        high[x] = difference if links[x] & bit else 0.0
        low[x] = error if links[x] & bit else 0.0


@compiled
def generator_rows(
    policy: np.ndarray,
    links: np.ndarray,
    rates: np.ndarray,
    number: np.ndarray,
    top: int,
    left: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the CSR arrays of minus the generator, for the sites that `policy` covers.

    `number` is each site's column. A site whose value is fixed has a row of the identity, and no
    entry in its column from any other row.
    """
    ny, nx = policy.shape
    data, columns = np.empty(5 * ny * nx), np.empty(5 * ny * nx, number.dtype)
    starts, n = np.zeros(ny * nx + 1, number.dtype), 0
    for y in range(top, top + ny):
        row = min(y, rates.shape[2] - 1)
        for x in range(left, left + nx):
            action, diagonal, leaving = policy[y - top, x - left], 0, 0.0
            for hop, dy, dx in ((3, -1, 0), (1, 0, -1), (-1, 0, 0), (0, 0, 1), (2, 1, 0)):
                if hop < 0:
                    diagonal, columns[n] = n, max(number[y, x], ~number[y, x])
                    n += 1
                elif links[y, x] >> hop & 1:
                    rate = 0.0
                    if action >= 0:
                        rate = rates[action, hop, row, x]
                    else:
                        for a in range(rates.shape[0]):
                            rate += rates[a, hop, row, x] / rates.shape[0]
                    leaving += rate
                    if number[y + dy, x + dx] >= 0:
                        data[n], columns[n] = -rate, number[y + dy, x + dx]
                        n += 1
            data[diagonal] = leaving if links[y, x] else 1.0
            starts[(y - top) * nx + x - left + 1] = n
    return data[:n], columns[:n], starts
