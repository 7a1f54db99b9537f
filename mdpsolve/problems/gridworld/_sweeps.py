"""Runs of Bellman sweeps on a block: only where values still move, on several threads."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mdpsolve._machine import in_threads
from mdpsolve._wide import EPS
from mdpsolve.problems._block import Block
from mdpsolve.problems.gridworld._sweep_kernels import TILE, runs_of, sweep_runs, tiles_to_sweep

_WORK_PER_THREAD = 20_000


class Sweeps:
    """Over-relaxed value iteration from a given value. Fields come with their halo.

    `costs` has one field, or one per action. With a value's advantages as the costs, the sweeps
    find the correction to that value, however small a part of it that is.
    """

    def __init__(
        self,
        block: Block,
        value: np.ndarray,
        costs: Sequence[np.ndarray],
        links: np.ndarray,
        rates: np.ndarray,
        ceiling: float = 1e300,
    ) -> None:
        self._block, self._rates, self._ceiling = block, rates, ceiling
        self._shape = ny, nx = links.shape
        self._width = nx | 1
        (top, _), (left, _) = block.padding
        # Two rows of margin, and a shift that gives a site one colour on every process.
        self._origin = 2 * self._width + (block.rows.start - top + block.columns.start - left) % 2
        self._value, self._links = self._split(value), self._split(links)
        self._cost, self._gaps = self._split(costs[0]), None
        if len(costs) > 1:
            self._cost[...] = 0
            self._gaps = np.empty((2, len(costs), self._cost.shape[1]))
            for action, cost in enumerate(costs):
                self._gaps[:, action] = self._split(cost)
        self._before = self._value[0].copy()
        self._active = np.ones((-(-ny // TILE), -(-self._width // TILE)), bool)
        self._levels = max(2, min(block.halo, TILE) // 2 * 2)
        if block.has_halo:
            self._prepare_exchange()
        self.count = 0
        self.set_relaxation(over=False)

    def set_relaxation(self, over: bool) -> None:
        """Choose Gauss-Seidel, which keeps an upper bound one, or the faster over-relaxation."""
        rates = self._rates
        total = rates.sum(axis=1).max(axis=0)
        # Young's optimal factor, from the spectral radius of Jacobi's method under uniform drift.
        radius = 2 * np.sqrt(rates[:, ::2] * rates[:, 1::2]).sum(axis=1).min(axis=0) / total
        factor = 2 / (1 + np.sqrt(np.maximum(1 - radius**2, 1e-4))) if over else np.ones_like(total)
        self._noise = 16 * EPS / (2 - factor.max())
        self._uniform = (*rates[0, :3, 0, 0].tolist(), float((factor / total)[0, 0]))
        self._varying = None
        if not (rates == rates[:, :, :1, :1]).all() or not _is_isotropic(rates[:, :, 0, 0]):
            fields = (*rates.reshape(16, *total.shape), factor / total)
            self._varying = np.stack([self._split(field) for field in fields], axis=1)

    def run(self, sweeps: int) -> bool:
        """Take about `sweeps` sweeps. Return False if the values stop moving first."""
        for _ in range(0, 2 * sweeps, self._levels):
            self._sweep_active_tiles()
            self.count += self._levels // 2
            suspect = self._active
            if self._block.has_halo:
                self._exchange()
                suspect = suspect | self._halo_tiles
            geometry = self._shape[0], self._width, self._origin
            self._active = tiles_to_sweep(
                self._value[0], self._before, suspect, *geometry, self._noise
            )
            if self._block.team.all(not self._active.any()):
                return False
        return True

    def value(self) -> np.ndarray:
        """Return the value on the owned sites, flat."""
        flat = np.empty(self._value.size)
        flat[0::2], flat[1::2] = self._value
        return self._sites(flat)[self._block.inner].ravel()

    def _sweep_active_tiles(self) -> None:
        runs = runs_of(self._active, self._shape[0], self._width, self._origin)
        if not len(runs):
            return
        shared = (self._value, self._cost, self._gaps, self._links, self._uniform, self._varying)
        shared += (self._ceiling, self._width, runs, self._levels)  # type: ignore[assignment]
        # Each thread's share shrinks as the sweeps go on, so none reads what another writes.
        # The wedges left between the shares are filled afterwards.
        cuts = self._cuts(runs)
        ends = [(int(runs[0, 0]), 0), *((cut, 1) for cut in cuts), (int(runs[-1, 1]), 0)]
        shares = [(a, b, da, -db) for (a, da), (b, db) in pairwise(ends)]
        for spans in shares, [(cut, cut, -1, 1) for cut in cuts]:
            in_threads(sweep_runs, [(*shared, span) for span in spans])

    def _cuts(self, runs: np.ndarray) -> list[int]:
        """Return indices that split the work evenly, far enough apart for their wedges."""
        done = np.cumsum(runs[:, 1] - runs[:, 0])
        threads = min(self._block.threads, done[-1] // _WORK_PER_THREAD)
        cuts: list[int] = []
        for thread in range(1, threads):
            share = done[-1] * thread // threads
            run = np.searchsorted(done, share)
            cut = int(runs[run, 1] - (done[run] - share))
            if not cuts or cut - cuts[-1] > (self._levels + 1) * (self._width + 1):
                cuts.append(cut)
        return cuts

    def _sites(self, flat: np.ndarray) -> np.ndarray:
        ny, nx = self._shape
        return flat[self._origin : self._origin + ny * self._width].reshape(ny, -1)[:, :nx]

    def _split(self, field: np.ndarray) -> np.ndarray:
        flat = np.zeros(((self._shape[0] + 5) * self._width + 1) // 2 * 2, field.dtype)
        self._sites(flat)[...] = field
        return np.stack([flat[0::2], flat[1::2]])

    def _prepare_exchange(self) -> None:
        """List the sites to send and to receive, as indices into both layouts."""
        halo = np.ones(self._shape, bool)
        halo[self._block.inner] = False
        edge, depth = ~halo, self._block.halo
        edge[self._block.inner][depth:-depth, depth:-depth] = False

        def indices(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            y, x = np.nonzero(mask)
            index, colour = np.divmod(self._origin + y * self._width + x, 2)
            return y * self._shape[1] + x, colour * self._value.shape[1] + index

        self._sent, self._received = indices(edge), indices(halo)
        self._buffer = np.zeros(self._shape)
        self._halo_tiles = np.zeros_like(self._active)
        self._halo_tiles[tuple(index // TILE for index in np.nonzero(halo))] = True

    def _exchange(self) -> None:
        buffer, value = self._buffer.ravel(), self._value.ravel()
        buffer[self._sent[0]] = value[self._sent[1]]
        self._block.exchange(self._buffer)
        value[self._received[1]] = buffer[self._received[0]]


def _is_isotropic(table: np.ndarray) -> bool:
    """Return whether every action has the same rates along, against and across itself."""
    roles = [[0, 1, 2, 2], [1, 0, 2, 2], [2, 2, 0, 1], [2, 2, 1, 0]]
    return bool((table == table[0][np.array(roles)]).all())
