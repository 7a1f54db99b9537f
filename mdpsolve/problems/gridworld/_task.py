"""A lattice to solve or a policy to evaluate on it, from equation to Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from mdpsolve.problems._block import Block
from mdpsolve.problems.gridworld._assembly import as_probabilities, equation_of
from mdpsolve.problems.gridworld._dataset import setting_dataset
from mdpsolve.problems.gridworld._equation import LatticeEquation
from mdpsolve.problems.gridworld._world import Gridworld


class LatticeTask:
    """Find the optimum of `world`, or the passage times under `policy` if given."""

    def __init__(self, world: Gridworld, policy: Any = None) -> None:
        self._world = world
        self._probabilities = None if policy is None else as_probabilities(world, policy)

    def equation(self, block: Block) -> LatticeEquation:
        """Return the equation on one process's block."""
        self._slowness = self._world._landscape.block(block.rows, block.columns)
        return equation_of(self._world, block, self._probabilities, self._slowness)

    def dataset(
        self,
        equation: LatticeEquation,
        solution: tuple[np.ndarray, np.ndarray, np.ndarray],
        history: dict[str, np.ndarray],
    ) -> xr.Dataset | None:
        """Gather and label a (value, policy, optimal) on the leading process."""
        world, block, (value, policy, optimal) = self._world, equation.block, solution
        fields = {"mfpt": equation.times(value)}
        if self._probabilities is None:
            fixed = np.flatnonzero(~equation.free)
            policy[fixed], optimal.reshape(-1, 4)[fixed] = -1, False
            fields["policy"] = policy.astype(np.int8).reshape(block.owned_shape)
            fields["optimal"] = optimal.reshape(*block.owned_shape, 4)
        whole = {name: block.gather(field) for name, field in fields.items()}
        unshared = np.require(self._slowness, requirements=["W", "O"])  # with the world
        slowness = block.gather(unshared)
        if not block.team.leads:
            return None
        whole["mfpt"][~world._connected] = np.inf
        title = "Optimal navigation on a lattice"
        if self._probabilities is not None:
            title = "Passage times under a given policy"
            whole |= _given_policy(world, self._probabilities)
        result = setting_dataset(title, world, whole | {"slowness": slowness}, **history)
        result.attrs.update(force=world.force, **world._landscape.attributes())
        return result


def _given_policy(world: Gridworld, probabilities: np.ndarray) -> dict[str, np.ndarray]:
    acts, fields = world._connected & ~world.target, {}
    if np.isin(probabilities[acts], (0, 1)).all():
        fields["policy"] = np.where(acts, probabilities.argmax(axis=-1), -1).astype(np.int8)
    return fields | {"probability": probabilities * acts[..., None]}
