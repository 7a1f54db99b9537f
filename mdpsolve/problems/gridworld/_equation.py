"""The lattice's Bellman equation, slowness + min over a of drift_a = 0, on one block.

drift_a(s) is the sum over hops e of w(a, e) (T[s + e] - T[s]), and T = 0 on targets. Slowness is
only a source term, so the matrix of a policy does not depend on the traps.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mdpsolve._errors import ConvergenceError
from mdpsolve._fused import affine_size, all_below, rescaled
from mdpsolve._threads import in_parts
from mdpsolve._wide import EPS, Wide
from mdpsolve.iteration._protocols import MIXED
from mdpsolve.problems._block import Block
from mdpsolve.problems.gridworld._kernels import CHUNK, advantages
from mdpsolve.problems.gridworld._regime import Regime
from mdpsolve.problems.gridworld._stencil import Stencil, Stencils
from mdpsolve.problems.gridworld._sweeps import LARGE_TILE, SMALL_TILE, Sweeps

_ACCURACY = 1e-11
"""The defect to reach, as a fraction of the least slowness."""
_BAND_PATIENCE = 8
"""Sweeps of a small part of the lattice may number this many times their budget."""
_ROUNDING = 256 * EPS**2
"""Relative to the value, which no term of an advantage near zero much exceeds."""


class LatticeEquation:
    """The `Equation` of a lattice. `links` and `rates` come with their halo, `slowness` without.

    Rates and slowness are rescaled by powers of two, which is exact, to keep clear of overflow.
    The keywords are those of `Regime`.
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
        self.free = links[block.inner].ravel() != 0
        self.actions = rates.high.shape[0]
        self.first = None if self.actions == 4 else np.arange(self.free.size + 1)
        self.threads = block.threads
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
        self._stencils = Stencils(block, links, self.rates, self.sites)
        total = w.sum(axis=1)
        bias = self.team.largest(np.hypot(w[:, 0] - w[:, 1], w[:, 2] - w[:, 3]) / total)
        self.regime = Regime(bias, sides, winding, flowing, self.actions > 1)
        self.trusted_residual = np.inf if self.regime.gentle else 0.1
        self._contrast = self.team.largest(1 - w.min(axis=0) / w.max(axis=0))

        slowness = slowness.ravel()
        least = -self.team.max(-np.min(slowness, where=self.free, initial=np.inf))
        cost_exponent = math.frexp(least)[1] - 1 if least < np.inf else 0
        self.time_exponent = cost_exponent - rate_exponent
        self._cost = block.extend(rescaled(slowness, -cost_exponent, self.free, 0.0))
        self.least_cost = rescaled(slowness, -cost_exponent, self.free, np.inf)

    def times(self, value: np.ndarray) -> np.ndarray:
        """Convert a solution to passage times on the owned block."""
        times = rescaled(value, self.time_exponent, self.free, 0.0)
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

    @cached_property
    def hops_per_site(self) -> float:
        """The mean number of hops from a free site: 4 in the open, and 2 in a perfect maze."""
        hops = int(np.bitwise_count(self.links[self.block.inner]).sum())
        return self.team.sum(hops) / max(self.team.sum(int(np.count_nonzero(self.free))), 1)

    def approach(self, value: np.ndarray | None) -> Iterator[tuple[int, np.ndarray]]:
        """Sweep down from an upper bound, so that a front of good values spreads from the target.

        From below, values behind a deep trap would have to count up to its depth.
        """
        regime, block = self.regime, self.block
        if not regime.sweeps_pay:
            return
        ceiling = regime.most_hops * self.team.largest(self._cost)
        start = block.extend(ceiling * self.free if value is None else value)
        in_band = value is None and self._sweeps_in_band
        tile = SMALL_TILE if in_band and regime.has_narrow_band else LARGE_TILE
        sweeps = Sweeps(block, start, [self._cost], self.links, self.rates, ceiling, tile)
        if in_band:
            sweeps.tiles.keep_within(regime.reach, self.links == 0, all_move=True)
        # Only where traps dominate the time, and the force is weak enough for it to be stable.
        zigzag = regime.bias < 0.3 and self.team.sum(self._cost[block.inner].sum()) > 4 * self.sites
        sweeps.set_relaxation(over=True, zigzag=zigzag)
        budget = regime.first_sweeps
        while sweeps.run(min(512, budget // 4)):
            if max(sweeps.work, sweeps.count / _BAND_PATIENCE) > budget:
                sweeps.set_relaxation(over=False)  # damp the ripples that over-relaxation leaves
                sweeps.run(16)
                break
            yield sweeps.count, sweeps.value()
        yield sweeps.count, sweeps.value()

    @property
    def _sweeps_in_band(self) -> bool:
        return self.regime.is_direct and not self.block.has_halo

    def first_policy(self, greedy: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Without a flow the mixed policy is free diffusion, which is safe on any lattice."""
        mixed_is_unsafe = self.regime.flowing and not self.regime.gentle
        if self.actions == 1 or mixed_is_unsafe:
            return greedy
        if self._descends(residual, self._plain_accuracy):
            return greedy
        return np.full_like(greedy, MIXED)

    def sweep(self, advantage: np.ndarray, defect: np.ndarray) -> np.ndarray | None:
        if self.regime.gentle:
            return None
        costs = [self.block.extend(advantage[a :: self.actions]) for a in range(4)]
        sweeps = Sweeps(self.block, np.zeros(self.links.shape), costs, self.links, self.rates)
        del costs
        # Ripples are harmless once they are far too small to turn the policy round.
        sweeps.set_relaxation(over := self.team.largest(defect) < 0.01)
        budget = self.regime.later_sweeps(finishing=over)
        if over and self.regime.sweeps_finish and self._sweeps_in_band:
            sweeps.tiles.keep_within(self.regime.reach, self.links == 0, all_move=False)
            sweeps.run(_BAND_PATIENCE * budget, work=budget)
        else:
            sweeps.run(budget)
        return sweeps.value()

    def advantage(self, value: Wide, cost: np.ndarray | None = None) -> np.ndarray:
        block, size = self.block, self.links.size
        source = self._cost if cost is None else block.extend(cost)
        fields = [field.ravel() for field in (*map(block.extend, value), source, self.links)]
        shared = (*fields, self._flat_rates, self._low_rates, self.links.shape[1])
        out = np.empty((*self.links.shape, self.actions))
        in_parts(advantages, (*shared, out.reshape(size, -1)), size, self.threads)
        return out[block.inner].ravel()

    def generator(self, policy: np.ndarray) -> Stencil:
        return self._stencils.of(policy)

    def proper_part(
        self, greedy: np.ndarray, policy: np.ndarray, residual: np.ndarray, accuracy: np.ndarray
    ) -> np.ndarray | None:
        return greedy if self.regime.gentle or self._descends(residual, accuracy) else None

    def _descends(self, residual: np.ndarray, accuracy: np.ndarray) -> bool:
        """Return whether the value falls at half the rate of time or more, from every site.

        The policy then takes at most twice that value. Every policy reaches the target in exact
        arithmetic, but one that fails this test may take too long for floating point to tell.
        """
        return self.team.all(all_below(residual, 0.5, self.least_cost, accuracy))

    def accuracy(self, value: np.ndarray, policy: np.ndarray) -> np.ndarray:
        if self.team.largest(value) * _ROUNDING < 1e-4 * _ACCURACY:
            return self._plain_accuracy  # the usual case, which takes no new memory
        return affine_size(value, _ACCURACY, 4 * _ROUNDING)

    @cached_property
    def _plain_accuracy(self) -> np.ndarray:
        return np.full(self.free.size, _ACCURACY)

    def rounding(self, value: np.ndarray, policy: np.ndarray) -> np.ndarray:
        return affine_size(value, 0.0, _ROUNDING)

    def check_bounded(self, greedy: np.ndarray, defect: np.ndarray, value: np.ndarray) -> None:
        """Time is never negative."""

    def costless(self, policy: np.ndarray) -> None:
        return None

    def signed_costs(self, policy: np.ndarray) -> None:
        return None

    def tie_scales(self, value: np.ndarray, policy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Defects add up along a path of some thousand hops, and enter a gap through the contrast
        # between two actions' rates.
        gain = 1e3 * self._contrast
        return self.least_cost, affine_size(value, gain * _ACCURACY, (4 * gain + 1) * _ROUNDING)
