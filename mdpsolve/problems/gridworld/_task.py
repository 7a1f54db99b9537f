"""A lattice to solve or a policy to evaluate on it, from equation to Dataset."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mdpsolve.problems._block import Block
from mdpsolve.problems.gridworld._assembly import connected, equation_of
from mdpsolve.problems.gridworld._dataset import world_dataset
from mdpsolve.problems.gridworld._equation import LatticeEquation
from mdpsolve.problems.gridworld._world import Gridworld


@dataclass(frozen=True)
class LatticeTask:
    """Find the optimum of `world`, or the passage times under `probabilities` if given."""

    world: Gridworld
    probabilities: np.ndarray | None = None

    def equation(self, block: Block) -> LatticeEquation:
        """Return the equation on one process's block."""
        return equation_of(self.world, block, self.probabilities)

    def dataset(
        self, equation: LatticeEquation, value: np.ndarray, policy: np.ndarray, optimal: np.ndarray
    ) -> xr.Dataset | None:
        """Gather and label the solution on the leading process."""
        block = equation.block
        fields = {"mfpt": equation.times(value)}
        if self.probabilities is None:
            acts = equation.free.reshape(block.owned_shape)
            fields["policy"] = np.where(acts, policy.reshape(acts.shape), -1).astype(np.int8)
            fields["optimal"] = optimal.reshape(*acts.shape, 4) & acts[..., None]
        whole = {name: block.gather(field) for name, field in fields.items()}
        if not block.team.leads:
            return None
        reached = connected(self.world)
        whole["mfpt"][~reached] = np.inf
        if self.probabilities is None:
            return world_dataset("Optimal navigation on a lattice", self.world, whole)
        acts = reached & ~self.world.target
        if np.isin(self.probabilities[acts], (0, 1)).all():
            whole["policy"] = np.where(acts, self.probabilities.argmax(axis=-1), -1).astype(np.int8)
        whole["probability"] = self.probabilities * acts[..., None]
        return world_dataset("Passage times under a given policy", self.world, whole)
