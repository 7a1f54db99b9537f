"""Decide which squares or cubes of a lattice are worth sweeping.

The kernels here work in three dimensions, and take a plane lattice as a single layer.
"""

import numpy as np
from numba import uint64

from mdpsolve.lattice._checkerboard import Checkerboard
from mdpsolve.numerics import compiled, use_widest_vectors

_CLOSED, _OPEN, _MOVED, _SETTLED = range(4)
_NEGLIGIBLE, _HARMLESS = 2e-12, 1.0
"""In units of the shortest hop time: a change of no account, and one that cannot turn a policy."""


class Tiles:
    """The tiles of this `side` in or beside which values still move."""

    def __init__(self, board: Checkerboard, side: int, value: np.ndarray) -> None:
        lines, width, self._block = board.lines, board.strides[-2], board.block
        self._layout, self._side, self._before = (lines, width, side), side, value.copy()
        self.active = np.ones([-(-length // side) for length in (*lines.shape, width)], bool)
        self._state = np.full(self.active.shape, _OPEN, np.int8)
        self._reach, self._opened = 0, _OPEN
        self._halo = np.zeros_like(self.active)
        if self._block.has_halo:
            self._halo = self._holding(self._block.seam.received)

    @property
    def settled(self) -> float:
        """The fraction of the tiles whose values have moved and come to rest."""
        return np.count_nonzero((self._state == _SETTLED) & ~self.active) / self.active.size

    def _holding(self, sites: np.ndarray) -> np.ndarray:
        """Return the mask of the tiles that hold any of the sites with these flat indices."""
        tiles = np.zeros_like(self.active)
        place = np.unravel_index(sites, (1, *self._block.extended_shape)[-3:])
        tiles[tuple(index // self._side for index in place)] = True
        return tiles

    def keep_within(self, distance: float, targets: np.ndarray, *, all_move: bool) -> None:
        """Leave a tile alone until a target, or a tile that has settled, is within `distance`.

        Values cannot settle before those downstream have. Without this, the band of moving values
        widens as it goes, and the work per site grows with the lattice. If `all_move`, as from a
        ceiling, a tile that has yet to move has not been reached, and does not count as settled.
        """
        self._reach, self._opened = int(distance / self._side + 0.5), _OPEN if all_move else _MOVED
        self._state[...], self.active[...] = _CLOSED, False
        self._open_around(self._holding(np.flatnonzero(targets)))

    def _open_around(self, tiles: np.ndarray) -> None:
        """Wake the closed tiles within reach of these, or of those that other processes give."""
        centres, ndim = np.argwhere(tiles), len(self._block.shape)
        if self._block.has_halo:
            sites = self._block.seen_here(centres[:, -ndim:] * self._side + self._side // 2)
            centres = np.pad(sites // self._side, ((0, 0), (3 - ndim, 0)))
        _open(np.ascontiguousarray(centres), self._reach, self._opened, self._state, self.active)

    def runs(self) -> np.ndarray:
        """Return the sorted index ranges that cover the active tiles."""
        return _runs(self.active, *self._layout)

    def update(self, value: np.ndarray, noise: float, error: float) -> None:
        """Look for changes in the active tiles, and in the halo.

        A change counts if it exceeds the relative `noise` of rounding, and the relative `error`
        that may be left.
        """
        moved = _moved(value, self._before, self.active | self._halo, *self._layout, noise, error)
        self.active, settling = _next_active(moved, self._state)
        if self._reach:
            self._open_around(settling)


@compiled
def index_within(runs: np.ndarray, count: int) -> int:
    """Return the index that has `count` of those in the runs before it."""
    for run in range(len(runs)):
        count -= runs[run, 1] - runs[run, 0]
        if count <= 0:
            break
    return runs[run, 1] + count


@compiled
def _spans(row: np.ndarray) -> list[tuple[int, int]]:
    """Return the ranges over which a row of booleans is true."""
    spans, start = [], 0
    for tile in range(row.size):
        if not row[tile]:
            start = tile + 1
        elif tile + 1 == row.size or not row[tile + 1]:
            spans.append((start, tile + 1))
    return spans


@compiled
def _runs(active: np.ndarray, lines: np.ndarray, width: int, side: int) -> np.ndarray:
    runs, n = np.empty((lines.size * (active.shape[2] // 2 + 1), 2), np.int64), 0
    for z, band in np.ndindex(len(lines), active.shape[1]):
        spans = _spans(active[z // side, band])
        for line in lines[z, band * side : (band + 1) * side]:
            for first, last in spans:
                start = (line + first * side) // 2
                if n == 0 or runs[n - 1, 1] < start:
                    runs[n, 0] = start
                    n += 1
                runs[n - 1, 1] = (line + min(last * side, width + 1)) // 2
    return runs[:n]


@compiled
def _moved(
    value: np.ndarray,
    before: np.ndarray,
    suspect: np.ndarray,
    lines: np.ndarray,
    width: int,
    side: int,
    noise: float,
    error: float,
) -> np.ndarray:
    """Return the tiles in which a red site has moved since `before`, and update that."""
    use_widest_vectors()  # type: ignore[call-arg]
    moved, excess = np.zeros_like(suspect), np.empty(suspect.shape[2] * side // 2)
    for z, band in np.ndindex(len(lines), suspect.shape[1]):
        for first, last in _spans(suspect[z // side, band]):
            excess[: (last - first) * side // 2] = 0.0
            for line in lines[z, band * side : (band + 1) * side]:
                start = (line + first * side + 1) // 2
                for k in range((line + min(last * side, width) + 1) // 2 - start):
                    i = uint64(start) + uint64(k)
                    change = abs(value[i] - before[i]) - noise * abs(value[i])
                    change -= min(error * abs(value[i]), _HARMLESS)
                    excess[k], before[i] = change if change > excess[k] else excess[k], value[i]
            for k in range((last - first) * side // 2):
                moved[z // side, band, first + 2 * k // side] |= excess[k] > _NEGLIGIBLE
    return moved


@compiled
def _next_active(moved: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the open tiles beside a move, and those that have just come to rest."""
    active, settling = np.zeros_like(moved), np.zeros_like(moved)
    for z, y, x in np.ndindex(moved.shape):
        if moved[z, y, x]:
            if state[z, y, x] == _OPEN:
                state[z, y, x] = _MOVED
            for k in _near(z, 1, moved.shape[0]):
                for j in _near(y, 1, moved.shape[1]):
                    for i in _near(x, 1, moved.shape[2]):
                        active[k, j, i] = state[k, j, i] != _CLOSED
        elif state[z, y, x] == _MOVED:
            state[z, y, x], settling[z, y, x] = _SETTLED, True
    return active, settling


@compiled
def _open(
    centres: np.ndarray, reach: int, opened: int, state: np.ndarray, active: np.ndarray
) -> None:
    """Wake the closed tiles within reach of `centres`, in the state `opened`."""
    for centre in range(len(centres)):
        z, y, x = centres[centre, 0], centres[centre, 1], centres[centre, 2]
        for k in _near(z, reach, state.shape[0]):
            for j in _near(y, reach, state.shape[1]):
                for i in _near(x, reach, state.shape[2]):
                    within = (k - z) ** 2 + (j - y) ** 2 + (i - x) ** 2 <= reach * (reach + 1)
                    if within and state[k, j, i] == _CLOSED:
                        state[k, j, i], active[k, j, i] = opened, True


@compiled
def _near(index: int, reach: int, length: int) -> range:
    return range(max(index - reach, 0), min(index + reach + 1, length))
