"""The time of `auto` on worlds of every kind, from weak to strong force."""

import argparse
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from benchmarks.reference import TRAP_STRENGTH, one_lu
from mdpsolve import Gridworld, solve

FORCES = [1e-4, 0.002, 0.04, 0.15, 0.3, 0.6, 1, 3, 20]
_ROOM, _DOOR, _SMOOTHING, _CELLS = 40, 4, 8, 8


def _noise(side: int, seed: int = 1) -> np.ndarray:
    return np.random.default_rng(seed).standard_normal((side, side))


def _hills(side: int) -> np.ndarray:
    field = ndimage.gaussian_filter(_noise(side), _SMOOTHING)
    return field / field.std()


def _trapped(side: int, force: float, **parts: Any) -> Gridworld:
    return Gridworld(Gridworld.random(side, 0, 0.01, TRAP_STRENGTH).slowness, force, **parts)


def _plain(side: int, force: float, **parts: Any) -> Gridworld:
    return Gridworld(np.ones((side, side)), force, **parts)


def _but_for_the_target(walls: np.ndarray) -> np.ndarray:
    near = np.abs(np.arange(len(walls)) - len(walls) // 2) <= 2
    return walls & ~np.outer(near, near)


def _rooms(side: int, force: float) -> Gridworld:
    """Traps in square rooms, with a door somewhere in each wall."""
    room, within = np.divmod(np.arange(side) + _ROOM // 2 + 3, _ROOM)
    doors = np.random.default_rng(1).integers(2, _ROOM - _DOOR - 1, (2, *(room[-1] + 1,) * 2))
    from_door = within - doors[:, room[:, None], room]
    across, along = (within == 0)[:, None] & ((from_door < 0) | (from_door >= _DOOR))
    return _trapped(side, force, walls=_but_for_the_target(across | along.T))


def _vortices(side: int, force: float) -> Gridworld:
    """A cellular flow that reaches 0.8 of the control."""
    phase = 1 + _CELLS * np.pi * np.arange(side) / side
    along_y = -np.outer(np.sin(phase), np.cos(phase))
    return _plain(side, force, flow=0.8 * force * np.dstack([along_y, -along_y.T]))


def _islands(side: int, force: float) -> Gridworld:
    """Smooth obstacles on a quarter of the sites."""
    return _plain(side, force, walls=_but_for_the_target(_hills(side) > 0.675))


def _porous(side: int, force: float) -> Gridworld:
    """Independent walls on 30% of the sites."""
    return _plain(side, force, walls=_but_for_the_target(_noise(side) > 0.524))


def _barriers(side: int, force: float) -> Gridworld:
    return _plain(side, force, barriers=np.random.default_rng(1).exponential(1, (side, side, 2)))


WORLDS: dict[str, Callable[[int, float], Gridworld]] = {
    "open": _trapped,
    "torus": partial(_trapped, periodic=True),
    "glass": lambda side, force: Gridworld(np.exp(2 * _noise(side)), force),
    "rooms": _rooms,
    "islands": _islands,
    "porous": _porous,
    "vortices": _vortices,
    "potential": lambda side, force: _plain(side, force, potential=2 * _hills(side)),
    "barriers": _barriers,
}
"""Each makes a world from a side and a force."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1000)
    parser.add_argument("--forces", type=float, nargs="+", default=FORCES)
    parser.add_argument("--worlds", nargs="+", choices=WORLDS, default=list(WORLDS))
    parser.add_argument("--runs", type=int, default=2, help="of which the best counts")
    options = parser.parse_args()
    unit = one_lu(options.size)
    print(f"{options.size}x{options.size}: 1 LU = {unit:.2f} s\n")
    print("| world |", *(f"{force:g} |" for force in options.forces))
    print("|---" * (1 + len(options.forces)) + "|")
    for name in options.worlds:
        print(f"| {name} |", end="")
        for force in options.forces:
            solve(WORLDS[name](160, force))  # load the compiled code
            run = partial(solve, WORLDS[name](options.size, force))
            seconds = min(timeit.repeat(run, "gc.enable()", number=1, repeat=options.runs))
            print(f" {seconds / unit:.2f} |", end="", flush=True)
        print()


if __name__ == "__main__":
    main()
