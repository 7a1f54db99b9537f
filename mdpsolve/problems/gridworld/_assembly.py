"""From a Gridworld to the equation of one block, for the optimum or for a given policy."""

from typing import Any

import numpy as np

from mdpsolve import _checks
from mdpsolve._errors import InputError
from mdpsolve._wide import Wide
from mdpsolve.problems._block import Block
from mdpsolve.problems._probabilities import checked_probabilities
from mdpsolve.problems.gridworld import _geometry
from mdpsolve.problems.gridworld._equation import LatticeEquation
from mdpsolve.problems.gridworld._rates import hop_rates
from mdpsolve.problems.gridworld._world import Gridworld


def equation_of(
    world: Gridworld,
    block: Block,
    probabilities: np.ndarray | None = None,
    slowness: np.ndarray | None = None,
) -> LatticeEquation:
    """Return the Bellman equation, or with `probabilities[y, x, action]` that policy's own."""
    owned = block.rows, block.columns
    links, rates = links_and_rates(world, block)
    if probabilities is not None:
        shares = np.stack([block.extend(probabilities[(*owned, a)]) for a in range(4)])
        rates = Wide(policy_rates(shares, links, rates.high)[None], np.zeros((1, 4, 1, 1)))
    if slowness is None:
        slowness = world._landscape.block(*owned)
    return equation_on(world, block, slowness, links, rates)


def equation_on(
    world: Gridworld, block: Block, slowness: np.ndarray, links: np.ndarray, rates: Wide
) -> LatticeEquation:
    """Return the equation with these arrays, which may be those of a stack of worlds like this."""
    kind = {"winding": world._has_walls, "flowing": world._flow is not None}
    return LatticeEquation(block, slowness, links, rates, sides=sum(world.shape), **kind)


def links_and_rates(world: Gridworld, block: Block) -> tuple[np.ndarray, Wide]:
    """Return which hops exist and their rates under each action, on a block with its halo."""
    owned = block.rows, block.columns
    passable = world._connected[owned]
    free = passable & ~_geometry.mark(world._targets, *owned)
    links = _geometry.links_of(block.extend(free), block.extend(passable))
    flow = world._flow
    if flow is not None:
        flow = np.stack([block.extend(flow[(*owned, k)]) for k in range(2)], axis=-1)
    return links, hop_rates(world._law, world.force, flow)


def policy_rates(probabilities: np.ndarray, links: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Return the rates [hop, y, x] of a policy that draws an action on each arrival.

    An action is kept until the particle leaves, so it counts in proportion to its probability
    times its waiting time.
    """
    leaving = sum(rates[:, hop] * (links >> hop & 1) for hop in range(4))
    weight = probabilities / np.where(links, leaving, 1.0)
    weight /= weight.sum(axis=0)
    return np.einsum("ayx,aeyx->eyx", weight, rates)


def as_probabilities(world: Gridworld, policy: Any) -> np.ndarray:
    """Return probabilities[y, x, action] from action numbers, probabilities or a tie set."""
    given = _checks.real_array("policy", policy)
    acts = world._connected & ~world.target
    if given.shape == (*world.shape, 4):
        table = np.where(
            acts[..., None], given, given.dtype.type(1) if given.dtype == bool else 0.25
        )
        first = np.arange(0, table.size + 1, 4)

        def name(site: int) -> str:
            return f"site (y, x) = {divmod(site, world.shape[1])}"

        return checked_probabilities(table.ravel(), first, name).reshape(table.shape)
    if given.shape != world.shape or given.dtype == bool:
        raise InputError(
            f"policy must be action numbers of shape {world.shape} or probabilities of shape "
            f"{(*world.shape, 4)}, not {given.dtype} of shape {given.shape}"
        )
    if (bad := acts & ~np.isin(given, range(4))).any():
        site = _checks.first_true(bad)
        raise InputError(
            f"policy has action {given[site]} at site (y, x) = {site}; the actions are 0 to 3"
        )
    return np.eye(4)[np.where(acts, given, 0).astype(int)]
