"""Compiled red-black Bellman sweeps.

Rows are padded to an odd width, so the parity of a site's flat index is its colour on a
checkerboard. Each colour is stored as its own array, which makes half a sweep one loop of unit
stride that the compiler vectorises.
"""

import numpy as np
from numba import uint64

from mdpsolve._compiled import compiled, compiled_loosely, use_widest_vectors


@compiled_loosely
def sweep_runs(
    value: np.ndarray,
    cost: np.ndarray,
    gaps: np.ndarray | None,
    links: np.ndarray,
    uniform: tuple[float, float, float, float],
    varying: np.ndarray | None,
    ceiling: float,
    width: int,
    runs: np.ndarray,
    levels: int,
    span: tuple[int, int, int, int],
) -> None:
    """Take `levels` half sweeps of T += step (cost + min drift) on the index ranges `runs`.

    Each half sweep follows one row behind the one before, so all find their data in the cache.
    Only span = (start, stop, d_start, d_stop) is swept; its ends move by d rows per half sweep.
    The rates are `uniform` = (along, against, across, step), or `varying[colour]`: 16 rates
    and the step. `gaps[colour, action]`, if given, replaces `cost` with one per action.
    """
    use_widest_vectors()  # type: ignore[call-arg]
    start, stop, d_start, d_stop = span
    half, row = uint64(width // 2), width // 2 + 1
    along, against, across, step = uniform
    most, least = max(along, against), min(along, against)
    one, chunk = uint64(1), max(row, 1024)
    position = np.zeros(levels, np.int64)
    for front in range(start - levels * row, stop + 2 * levels * row, chunk):
        for level in range(levels):
            low = max(front - level * row, start + d_start * level * row)
            high = min(front + chunk - level * row, stop + d_stop * level * row)
            own, other = uint64(level & 1), uint64(1 - (level & 1))
            while position[level] < len(runs) and runs[position[level], 1] <= low:
                position[level] += 1
            for run in range(position[level], len(runs)):
                if runs[run, 0] >= high:
                    break
                begin = max(low, runs[run, 0])
                count = min(high, runs[run, 1]) - begin
                for k in range(count):
                    i = uint64(begin) + uint64(k)
                    here, hops, j = value[own, i], links[own, i], i + own
                    d0, d1 = value[other, j] - here, value[other, j - one] - here
                    d2, d3 = value[other, j + half] - here, value[other, j - half - one] - here
                    d0, d1 = d0 if hops & 1 else 0.0, d1 if hops & 2 else 0.0
                    d2, d3 = d2 if hops & 4 else 0.0, d3 if hops & 8 else 0.0
                    if varying is None:
                        qx, qy = across * (d2 + d3), across * (d0 + d1)
                        q0, q1 = qx + along * d0 + against * d1, qx + along * d1 + against * d0
                        q2, q3 = qy + along * d2 + against * d3, qy + along * d3 + against * d2
                    else:
                        q0 = _drift(varying, own, 0, i, d0, d1, d2, d3)
                        q1 = _drift(varying, own, 4, i, d0, d1, d2, d3)
                        q2 = _drift(varying, own, 8, i, d0, d1, d2, d3)
                        q3 = _drift(varying, own, 12, i, d0, d1, d2, d3)
                        step = varying[own, 16, i]
                    if gaps is not None:
                        q0, q1 = q0 + gaps[own, 0, i], q1 + gaps[own, 1, i]
                        q2, q3 = q2 + gaps[own, 2, i], q3 + gaps[own, 3, i]
                        value[own, i] = here + step * min(min(q0, q1), min(q2, q3))
                        continue
                    low_x, low_y = min(d0, d1), min(d2, d3)
                    drift = min(min(q0, q1), min(q2, q3))
                    if varying is None:  # the same in fewer operations
                        drift = min(
                            qx + most * low_x + least * max(d0, d1),
                            qy + most * low_y + least * max(d2, d3),
                        )
                    # Overshooting below every neighbour would dig a pit that takes ages to fill.
                    change = max(step * (cost[own, i] + drift), min(low_x, low_y))
                    value[own, i] = min(here + change, ceiling)


@compiled_loosely
def _drift(
    w: np.ndarray, colour: int, k: int, i: int, d0: float, d1: float, d2: float, d3: float
) -> float:
    return (
        w[colour, k, i] * d0
        + w[colour, k + 1, i] * d1
        + w[colour, k + 2, i] * d2
        + w[colour, k + 3, i] * d3
    )


@compiled
def split(field: np.ndarray, origin: int, width: int, colours: np.ndarray) -> None:
    """Copy field[y, x] into colours[colour, index]."""
    for y in range(field.shape[0]):
        for x in range(field.shape[1]):
            flat = uint64(origin + y * width + x)
            colours[flat & uint64(1), flat >> uint64(1)] = field[y, x]


@compiled
def join(colours: np.ndarray, origin: int, width: int, field: np.ndarray) -> None:
    """Undo `split`."""
    for y in range(field.shape[0]):
        for x in range(field.shape[1]):
            flat = uint64(origin + y * width + x)
            field[y, x] = colours[flat & uint64(1), flat >> uint64(1)]
