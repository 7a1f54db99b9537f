"""A model to solve or a policy to evaluate on it, from equation to Dataset."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from mdpsolve import _checks
from mdpsolve._errors import ConvergenceError, InputError
from mdpsolve._history import labelled_history
from mdpsolve.problems._block import Block
from mdpsolve.problems._probabilities import checked_probabilities
from mdpsolve.problems.mdp._dataset import model_dataset
from mdpsolve.problems.mdp._equation import ModelEquation
from mdpsolve.problems.mdp._model import MDP
from mdpsolve.problems.mdp._reduction import Reduction
from mdpsolve.problems.mdp._tables import Tables


class ModelTask:
    """Find the optimum of `model`, or the value of `policy` if given."""

    def __init__(self, model: MDP, policy: Any = None) -> None:
        self._model, tables = model, model._tables
        self._shares = None if policy is None else _as_probabilities(tables, policy)
        self.reduction = Reduction(
            tables if self._shares is None else _chain_of(tables, self._shares)
        )

    def equation(self, block: Block) -> ModelEquation:
        """Return the equation on one process's nodes."""
        return ModelEquation(self.reduction, block)

    def dataset(
        self,
        equation: ModelEquation,
        solution: tuple[np.ndarray, np.ndarray, np.ndarray],
        history: dict[str, np.ndarray],
    ) -> xr.Dataset | None:
        """Gather and label a (value, policy, optimal) on the leading process."""
        model, team, (value, policy, optimal) = self._model, equation.team, solution
        with np.errstate(over="ignore"):
            value = np.ldexp(team.joined(value), equation.cost_exponent)
        if not np.isfinite(value).all():
            raise ConvergenceError("the values overflow floating point; rescale the costs")
        value, policy, optimal = self.reduction.expand(
            value, team.joined(policy), team.joined(optimal)
        )
        if not team.leads:
            return None
        fields = {"value": 0.0 - value if model._tables.rewards else value}
        if self._shares is None:
            title = "Optimal policy of an MDP"
            fields |= {"policy": policy, "optimal": optimal}
        else:
            title = "Value of a given policy"
            fields |= {"probability": self._shares}
        return model_dataset(
            title, model._tables, fields, model._state_labels, model._action_labels
        ).assign(labelled_history(history))


def _as_probabilities(tables: Tables, policy: Any) -> np.ndarray:
    """Return a probability per pair. A state with the action -1, or no marked pair, gets none."""
    given = _checks.real_array("policy", policy)
    states, pairs = tables.target.size, tables.cost.size
    acts, table = ~tables.target[tables.state], (states, int(tables.action.max(initial=0)) + 1)
    is_numbers = given.dtype.kind in "iu" or (given.dtype.kind == "f" and pairs != states)
    if given.shape == (states,) and is_numbers:
        shares = (given[tables.state] == tables.action) & acts
        found = np.bincount(tables.state, shares, states) > 0
        if (bad := ~found & ~tables.target & (given != -1)).any():
            state = int(np.argmax(bad))
            raise InputError(
                f"policy has action {given[state]} at state {state}, which has no such action"
            )
        return shares.astype(float)
    if given.shape not in (table, (pairs,)):
        raise InputError(
            f"policy must be {states} action numbers, or probabilities of shape {(pairs,)} or "
            f"{table}, not of shape {given.shape}"
        )
    shares = given if given.ndim == 1 else given[tables.state, tables.action]
    if shares.dtype == bool:
        acts &= np.bincount(tables.state, shares, states)[tables.state] > 0
    rows = np.flatnonzero(acts)[np.argsort(tables.state[acts], kind="stable")]
    first = np.r_[0, np.cumsum(np.bincount(tables.state[rows], minlength=states))]
    probabilities = np.zeros(pairs)
    probabilities[rows] = checked_probabilities(shares[rows], first, lambda state: f"state {state}")
    return probabilities


def _chain_of(tables: Tables, shares: np.ndarray) -> Tables:
    """Return the model with one action a state that follows a policy."""
    states, rows = tables.target.size, np.flatnonzero(shares)
    weight, owner = shares[rows], tables.state[rows]
    if tables.continuous:
        # An action is kept until the next jump, so it counts by its waiting time, perhaps infinite.
        leaving = tables.transitions[rows].sum(axis=1) + tables.ending[rows]
        stuck = np.bincount(owner, leaving == 0, states)[owner] > 0
        weight = np.where(stuck, 0, weight / np.where(stuck, 1, leaving))
    mix = csr_array((weight, (owner, rows)), (states, shares.size))
    mix.eliminate_zeros()
    acting = np.flatnonzero(np.diff(mix.indptr)).astype(np.int32)
    mix = mix[acting]
    return replace(
        tables,
        transitions=mix @ tables.transitions,
        ending=mix @ tables.ending,
        cost=mix @ tables.cost,
        state=acting,
        action=np.zeros_like(acting),
    )
