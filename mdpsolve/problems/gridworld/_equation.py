"""The lattice's Bellman equation, slowness + min over a of drift_a = 0, on one block.

drift_a(s) is the sum over hops e of w(a, e) (T[s + e] - T[s]), and T = 0 on targets. Slowness is
only a source term, so the matrix of a policy does not depend on the traps.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from mdpsolve._errors import ConvergenceError
from mdpsolve._machine import in_threads, shares
from mdpsolve._wide import EPS, Wide
from mdpsolve.iteration._protocols import MIXED
from mdpsolve.problems._block import Block
from mdpsolve.problems.gridworld._kernels import CHUNK, advantages, generator_rows
from mdpsolve.problems.gridworld._sweeps import Sweeps

_ACCURACY = 1e-11
"""The defect to reach, as a fraction of the least slowness."""
_SWEEPS_PAY = 0.011
"""The bias above which sweeps alone come near the optimum sooner than evaluations do."""
_GENTLE = 2.0
"""The bias times the lattice's extent below which no policy can hold the particle back."""
_SITES_PER_THREAD = 50_000


class LatticeEquation:
    """The `Equation` of a lattice. `links` and `rates` come with their halo, `slowness` without.

    Rates and slowness are rescaled by powers of two, which is exact, to keep clear of overflow.
    `sides` is ny + nx, which bounds the length of a shortest path unless walls make it `winding`.
    """

    least_ending = 0.0

    def __init__(
        self,
        block: Block,
        slowness: np.ndarray,
        links: np.ndarray,
        rates: Wide,
        *,
        sides: int,
        winding: bool,
        flowing: bool = False,
    ) -> None:
        self.block, self.team, self.links = block, block.team, links
        self._sides, self._flowing = sides, flowing
        self._extent = sides**2 if winding else sides
        self.free = links[block.inner].ravel() != 0
        self.actions = rates.high.shape[0]
        self.first = np.arange(0, self.actions * (self.free.size + 1), self.actions)
        self.sites = int(self.team.sum(self.free.size))
        # A value is a ratio of polynomials in the rates, with positive coefficients and degree at
        # most n. So rates that are each off by one ulp change it by at most 2 n ulp.
        self.data_error = 2 * EPS * self.sites

        w = rates.high
        rate_exponent = math.frexp(self.team.largest(w))[1]
        self.rates, low = (np.ldexp(part, -rate_exponent) for part in rates)
        flat = self.rates.reshape(self.actions, 4, -1)
        self._flat_rates = flat if flat.shape[2] == links.size else flat.repeat(CHUNK, axis=2)
        self._low_rates = low[:, :, 0, 0].copy()
        total = w.sum(axis=1)
        self.bias = self.team.largest(np.hypot(w[:, 0] - w[:, 1], w[:, 2] - w[:, 3]) / total)
        """The largest mean displacement per hop: f / 4 at weak force, 1 at strong."""
        self._contrast = self.team.largest(1 - w.min(axis=0) / w.max(axis=0))

        least = -self.team.max(-np.min(slowness.ravel(), where=self.free, initial=np.inf))
        cost_exponent = math.frexp(least)[1] - 1 if least < np.inf else 0
        with np.errstate(over="ignore"):
            cost = np.where(self.free, np.ldexp(slowness.ravel(), -cost_exponent), 0.0)
        self.time_exponent = cost_exponent - rate_exponent
        self._cost = block.extend(cost)
        self.least_cost = np.where(self.free, cost, np.inf)

    def times(self, value: np.ndarray) -> np.ndarray:
        """Convert a solution to passage times on the owned block."""
        with np.errstate(over="ignore"):
            times = np.where(self.free, np.ldexp(value, self.time_exponent), 0.0)
        if not self.team.all(np.all(~self.free | ((times > 1e-307) & (times < np.inf)))):
            raise ConvergenceError(
                "the passage times lie outside the range of floating point; rescale the slowness"
            )
        return times.reshape(self.block.owned_shape)

    def defining_fields(self) -> Iterator[np.ndarray]:
        """Yield arrays on the owned block that together fix the problem."""
        yield from (self.least_cost, self.links[self.block.inner], np.array(self.time_exponent))
        for rates in self.rates.reshape(-1, *self.rates.shape[2:]):
            yield np.broadcast_to(rates, self.links.shape)[self.block.inner]

    @property
    def gentle(self) -> bool:
        """Whether diffusion dominates across the whole lattice, under every policy."""
        return self.bias * self._extent < _GENTLE

    @property
    def sweeps_pay(self) -> bool:
        """Whether sweeps alone should make the first estimate."""
        drifts = self.bias > _SWEEPS_PAY and self.bias * self._sides > 2 * _GENTLE
        return self.actions > 1 and not self.gentle and (drifts or self._flowing)

    @property
    def sweeps_finish(self) -> bool:
        """Whether sweeps also find the last digits sooner than a multigrid set-up would."""
        return self.sweeps_pay and self.bias > 2 * _SWEEPS_PAY

    @cached_property
    def hops_per_site(self) -> float:
        """The mean number of hops from a free site: 4 in the open, and 2 in a perfect maze."""
        hops = int(np.bitwise_count(self.links[self.block.inner]).sum())
        return self.team.sum(hops) / max(self.team.sum(int(np.count_nonzero(self.free))), 1)

    def approach(self, value: np.ndarray | None) -> Iterator[tuple[int, np.ndarray]]:
        """Sweep down from an upper bound, so that a front of good values spreads from the target.

        From below, values behind a deep trap would have to count up to its depth.
        """
        if not self.sweeps_pay:
            return
        hops = max(self._sides**2 / 4, 4 * self._sides / self.bias)  # by diffusion, or by drift
        ceiling = 4 * hops * self.team.largest(self._cost)
        start = self.block.extend(ceiling * self.free if value is None else value)
        sweeps = Sweeps(self.block, start, [self._cost], self.links, self.rates, ceiling)
        sweeps.set_relaxation(over=True)
        budget = (2 * self._sides + 250 / max(self.bias, _SWEEPS_PAY)) * (4 if self._flowing else 1)
        while sweeps.run(min(512, int(budget) + 1 - sweeps.count)):
            if sweeps.count > budget:
                sweeps.set_relaxation(over=False)  # damp the ripples that over-relaxation leaves
                sweeps.run(16)
                break
            yield sweeps.count, sweeps.value()
        yield sweeps.count, sweeps.value()

    def first_policy(self, greedy: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Without a flow the mixed policy is free diffusion, which is safe on any lattice."""
        mixed_is_unsafe = self._flowing and not self.gentle
        if self.actions == 1 or mixed_is_unsafe or self._descends(residual, 0.0):
            return greedy
        return np.full_like(greedy, MIXED)

    def sweep(self, advantage: np.ndarray, defect: np.ndarray) -> np.ndarray | None:
        if self.gentle:
            return None
        costs = [self.block.extend(advantage[a :: self.actions]) for a in range(4)]
        sweeps = Sweeps(self.block, np.zeros(self.links.shape), costs, self.links, self.rates)
        del costs
        # Ripples are harmless once they are far too small to turn the policy round.
        sweeps.set_relaxation(over := self.team.largest(defect) < 0.01)
        patience = 40 / self.bias if over and self.sweeps_finish else 32
        sweeps.run(int(self._sides * min(1, 4 * self.bias) + patience))
        return sweeps.value()

    def advantage(self, value: Wide, cost: np.ndarray | None = None) -> np.ndarray:
        block, size = self.block, self.links.size
        source = self._cost if cost is None else block.extend(cost)
        fields = [field.ravel() for field in (*map(block.extend, value), source, self.links)]
        shared = (*fields, self._flat_rates, self._low_rates, self.links.shape[1])
        out = np.empty((*self.links.shape, self.actions))
        parts = shares(size, min(block.threads, size // _SITES_PER_THREAD))
        in_threads(
            advantages, [(*shared, part.start, part.stop, out.reshape(size, -1)) for part in parts]
        )
        return out[block.inner].ravel()

    def generator(self, policy: np.ndarray) -> csr_array:
        ((top, _), (left, _)), nx = self.block.padding, self.links.shape[1]
        fields = self.links.ravel(), self._flat_rates, self._numbers.ravel()
        arrays = generator_rows(
            policy.reshape(self.block.owned_shape), *fields, nx, top * nx + left
        )
        matrix = csr_array(arrays, shape=(policy.size, self.sites))
        if self.block.has_halo:  # neighbours across a seam come out of order, or twice
            matrix.sum_duplicates()
        return matrix

    @cached_property
    def _numbers(self) -> np.ndarray:
        """Each site's column in the matrix, complemented where its value is fixed."""
        dtype = np.int32 if 5 * self.sites < 2**31 else np.int64
        numbers = np.arange(self.free.size, dtype=dtype) + self.block.first_site
        return self.block.extend(np.where(self.free, numbers, ~numbers))

    def proper_part(
        self, greedy: np.ndarray, policy: np.ndarray, residual: np.ndarray, accuracy: np.ndarray
    ) -> np.ndarray | None:
        return greedy if self.gentle or self._descends(residual, accuracy) else None

    def _descends(self, residual: np.ndarray, accuracy: np.ndarray | float) -> bool:
        """Return whether the value falls at half the rate of time or more, from every site.

        The policy then takes at most twice that value. Every policy reaches the target in exact
        arithmetic, but one that fails this test may take too long for floating point to tell.
        """
        return self.team.all(np.all(residual < self.least_cost / 2 + accuracy))

    def accuracy(self, value: np.ndarray, policy: np.ndarray) -> np.ndarray:
        return _ACCURACY + 1024 * EPS**2 * np.abs(value)

    def rounding(self, value: np.ndarray, policy: np.ndarray) -> np.ndarray:
        # The terms of an advantage near zero cancel, so none much exceeds the value itself.
        return 256 * EPS**2 * np.abs(value) * self.free

    def check_bounded(self, greedy: np.ndarray, defect: np.ndarray, value: np.ndarray) -> None:
        """Time is never negative."""

    def costless(self, policy: np.ndarray) -> None:
        return None

    def signed_costs(self, policy: np.ndarray) -> None:
        return None

    def tie_scales(self, value: np.ndarray, policy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Defects add up along a path of some thousand hops, and enter a gap through the contrast
        # between two actions' rates.
        noise = 1e3 * self._contrast * self.accuracy(value, policy)
        return self.least_cost, noise + self.rounding(value, policy)
