"""Closed forms, large and slow models, files, and bad questions."""

import numpy as np
import pytest
import xarray as xr
from scipy import sparse

import mdpsolve
from mdpsolve import MDP, Gridworld, InputError, evaluate, solve


def walk(n, *ups):
    """One action for each chance of stepping up, on a line that reflects at both ends."""
    moves = [sparse.diags_array([1 - up, up], offsets=[-1, 1], shape=(n, n)).tolil() for up in ups]
    for matrix, up in zip(moves, ups, strict=True):
        matrix[0, 0], matrix[-1, -1] = 1 - up, up
    return moves


@pytest.mark.parametrize(("maximize", "up"), [(True, 0.45), (False, 0.3)])
def test_gamblers_ruin_keeps_tiny_chances(maximize, up):
    model = MDP.from_arrays(walk(301, 0.3, 0.45), 0.0, targets=[300])
    result = solve(model, objective="probability", avoid=[0], maximize=maximize)
    odds = ((1 - up) / up) ** np.arange(301.0)
    np.testing.assert_allclose(result.value, (odds - 1) / (odds[-1] - 1), rtol=1e-11)
    assert result.error_bound_kind == "proved"


@pytest.mark.parametrize("backend", ["auto", "direct", "amg"])
def test_average_of_a_long_symmetric_walk(backend):
    n = 5000
    model = MDP.from_arrays(walk(n, 0.5), np.arange(n) / 1.0)
    result = solve(model, backend, objective="average")
    np.testing.assert_allclose(result.value, (n - 1) / 2, rtol=1e-13)
    assert abs(result.bias.mean()) < 1e-12 * abs(result.bias).max() and result.error_bound < 1e-10


@pytest.mark.parametrize("rare", [1e-3, 1e-9, 1e-15])
def test_average_per_unit_time_between_two_deep_wells(rare):
    rates = np.diag([1, rare, 1], 1) + np.diag([1, 3 * rare, 1], -1)
    result = solve(MDP.from_rates([rates], cost=[0, 0, 8, 8]), objective="average")
    np.testing.assert_allclose(result.value, 2, rtol=1e-13)


def test_a_drawn_action_counts_by_its_waiting_time():
    rates = [[[0, 1], [2, 0]], [[0, 4], [2, 0]]]
    model = MDP.from_rates(rates, cost=[[3, 7], [1, 1]])
    score = evaluate(model, [[0.5, 0.5], [1, 0]], objective="average")
    np.testing.assert_allclose(score.value, (3 / 2 + 7 / 8 + 1 / 2) / (1 / 2 + 1 / 8 + 1 / 2))


def test_putermans_inventory():
    """Markov Decision Processes, section 3.2: a stock of up to 3, and a demand of 0, 1 or 2."""
    moves, rewards = np.zeros((4, 4, 4)), np.full((4, 4), -np.inf)
    for stock in range(4):
        for order in range(4 - stock):
            held = stock + order
            rewards[stock, order] = -held - (4 + 2 * order) * (order > 0)
            for demand, chance in enumerate((0.25, 0.5, 0.25)):
                moves[order, stock, max(held - demand, 0)] += chance
                rewards[stock, order] += 8 * chance * min(held, demand)
    result = solve(MDP.from_arrays(moves, rewards), horizon=3)
    assert (16 * result.value[0]).values.tolist() == [67, 129, 194, 227]
    assert result.policy[:, 0].values.tolist() == [3, 2, 0, -1]


MODEL = MDP([[0.5, 0.5, 0], [0, 0.5, 0.5], [0.9, 0, 0.1]], [1, 3, 2], [0, 0, 1], [2])
QUESTIONS = [
    {"maximize": True},
    {"objective": "probability", "avoid": [1]},
    {"objective": "average"},
    {"horizon": 4},
    {"horizon": 4, "objective": "probability", "first_step_only": True},
]


@pytest.mark.parametrize("question", QUESTIONS, ids=str)
def test_every_answer_survives_a_file(question):
    result = solve(MODEL, **question)
    mdpsolve.save(result, "a.nc")
    xr.testing.assert_identical(stored := mdpsolve.load("a.nc"), result)
    xr.testing.assert_identical(solve(MDP.from_result(stored), **question), result)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"objective": "best"}, "unknown objective"),
        ({"avoid": [1]}, "avoid needs"),
        ({"horizon": -1}, "horizon must be at least 0"),
        ({"horizon": 3, "objective": "average"}, "no horizon"),
        ({"horizon": 10**12}, r"first_step_only.*needs about [\d,.]+ GB"),
        ({"first_step_only": True}, "needs a horizon"),
        ({"maximize": "yes"}, "maximize must be"),
        ({"horizon": 3, "backend": "amg"}, "use backend 'auto'"),
        ({"objective": "average", "checkpoint": "c.nc"}, "checkpoint needs"),
        ({"problem": MDP.from_rates([[[0, 1], [0, 0]]], [1]), "horizon": 2}, "discrete time"),
        ({"problem": MDP([[1]], 1, [0]), "objective": "probability"}, "with targets"),
        ({"problem": MDP([[0, 1]], 1, [0]), "objective": "average"}, "state 1 has no action"),
        ({"problem": Gridworld.homogeneous(3, 1), "objective": "average"}, "to_mdp"),
    ],
)
def test_bad_questions(question, message):
    with pytest.raises(InputError, match=message):
        solve(**{"problem": MODEL} | question)


@pytest.mark.parametrize("seed", range(10))
def test_all_ways_to_stay_for_free_tie_in_the_long_run(seed):
    rng, states = np.random.default_rng(seed), 150
    state, rows = np.arange(3 * states) // 3, np.zeros((3 * states, states))
    for share in rng.dirichlet([1, 1], state.size).T:
        np.add.at(rows, (np.arange(state.size), rng.integers(0, states, state.size)), share)
    cost = rng.random(state.size) * (rng.random(state.size) < 0.3)
    free = cost == 0
    for _ in range(states):  # keep the free rows that lead only to states with such a row
        free &= rows @ ~np.isin(np.arange(states), state[free]) == 0
    assert free.any()
    assert solve(MDP(rows, cost, state), objective="average").optimal.values[free].all()
