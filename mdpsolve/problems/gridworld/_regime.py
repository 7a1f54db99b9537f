"""How drift compares with diffusion on a lattice, and what that means for Bellman sweeps.

Every figure here only decides how fast the answer comes, never what it is.
"""

from dataclasses import dataclass

_GENTLE = 2.0
"""The bias times the lattice's extent below which no policy can hold the particle back."""
_SWEEPS_PAY = 0.011
"""The bias above which sweeps come near the optimum sooner than algebraic multigrid does."""


@dataclass(frozen=True)
class Regime:
    """The few facts about a lattice that its schedule of sweeps depends on."""

    bias: float
    """The largest mean displacement per hop: f / 4 at weak force, 1 at strong."""
    sides: int
    """ny + nx, which bounds the length of a shortest path unless walls make it `winding`."""
    winding: bool
    flowing: bool
    has_choices: bool

    @property
    def gentle(self) -> bool:
        """Whether diffusion dominates across the whole lattice, under every policy."""
        return self.bias * self.sides ** (2 if self.winding else 1) < _GENTLE

    @property
    def sweeps_pay(self) -> bool:
        """Whether sweeps alone should make the first estimate."""
        drifts = self.bias > _SWEEPS_PAY and self.bias * self.sides > 2 * _GENTLE
        return self.has_choices and not self.gentle and (drifts or self.flowing)

    @property
    def sweeps_finish(self) -> bool:
        """Whether sweeps also find the last digits sooner than a multigrid set-up would."""
        return self.sweeps_pay and self.bias > 2 * _SWEEPS_PAY

    @property
    def is_direct(self) -> bool:
        """Whether the force alone carries a particle straight to a target."""
        return not (self.winding or self.flowing)

    @property
    def most_hops(self) -> float:
        """A generous estimate of the hops to a target, by drift or else by diffusion."""
        return 4 * max(4 * self.sides / self.bias, 0 if self.is_direct else self.sides**2 / 4)

    @property
    def reach(self) -> float:
        """The distance upstream beyond which a value no longer shows in a float."""
        return 20 + 56 / self.bias

    @property
    def has_narrow_band(self) -> bool:
        """Whether values move only in a band of a few dozen sites, and a small part of all."""
        return self.bias > 0.6 and self.sides > 4 * self.reach

    @property
    def first_sweeps(self) -> int:
        """The most sweeps of the whole lattice to spend on the first estimate."""
        crossing = 2 * self.sides + 250 / max(self.bias, _SWEEPS_PAY)
        return int(crossing * (4 if self.flowing else 1))

    def later_sweeps(self, finishing: bool) -> int:
        """Return the most sweeps to spend between two evaluations."""
        settling = 40 / self.bias if finishing and self.sweeps_finish else 32
        return int(self.sides * min(1, 4 * self.bias) + settling)
