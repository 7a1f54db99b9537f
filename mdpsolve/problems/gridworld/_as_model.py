"""A lattice as a general model in continuous time."""

import math

import numpy as np
from scipy.sparse import coo_array

from mdpsolve._machine import require_memory
from mdpsolve.problems._block import Block
from mdpsolve.problems.gridworld._assembly import links_and_rates
from mdpsolve.problems.gridworld._geometry import ACTIONS, STEPS
from mdpsolve.problems.gridworld._world import Gridworld
from mdpsolve.problems.mdp._model import MDP


def as_model(world: Gridworld) -> MDP:
    """Return the model whose state y nx + x is site (y, x), with four actions on every site."""
    sites = math.prod(world.shape)
    require_memory(1500 * sites, f"the model of {world}")
    block = Block(world.shape, world._periodic)
    links, rates = links_and_rates(world, block)
    table = np.broadcast_to(rates.high, (4, 4, *links.shape))[(..., *block.inner)]
    hop, y, x = np.nonzero(links[block.inner] >> np.arange(4)[:, None, None] & 1)
    there = np.ravel_multi_index((y + STEPS[hop, 0], x + STEPS[hop, 1]), world.shape, mode="wrap")
    ends, slowness = (y * world.shape[1] + x, there), world.slowness[y, x]
    matrices = [coo_array((table[a, hop, y, x] / slowness, ends), (sites, sites)) for a in range(4)]
    return MDP.from_rates(matrices, targets=world.target.ravel(), action_labels=ACTIONS)
