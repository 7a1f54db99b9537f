"""Each compiled kernel beside a plain NumPy statement of the same thing."""

import numpy as np
import pytest

from mdpsolve import Gridworld
from mdpsolve._wide import Wide
from mdpsolve.problems._block import Block
from mdpsolve.problems.gridworld import _sweeps
from mdpsolve.problems.gridworld._assembly import equation_of


def plain_advantages(equation, value):
    edged = np.pad(value, 1, mode="edge")
    steps = np.stack([edged[1:-1, 2:], edged[1:-1, :-2], edged[2:, 1:-1], edged[:-2, 1:-1]]) - value
    drift = (equation.rates * steps).sum(axis=1)
    return np.where(equation.links, equation.least_cost.reshape(value.shape) + drift, 0)


def example(shape, flowing):
    rng = np.random.default_rng(0)
    flow = rng.normal(0, 0.2, (*shape, 2)) if flowing else None
    equation = equation_of(Gridworld(rng.uniform(1, 9, shape), 1.3, flow=flow), Block(shape))
    return equation, rng.uniform(0, 50, shape) * (equation.links > 0)


@pytest.mark.parametrize("flowing", [False, True])
@pytest.mark.parametrize("shape", [(1, 6), (6, 1), (7, 8)])
def test_advantages_and_generator(shape, flowing):
    equation, value = example(shape, flowing)
    expected = plain_advantages(equation, value).reshape(4, -1).T
    np.testing.assert_allclose(equation.advantage(Wide.of(value.ravel())), expected.ravel(), 1e-11)
    cost = np.where(equation.free, equation.least_cost, 0)
    for action, column in [*enumerate(expected.T), (-1, expected.mean(axis=1))]:
        matrix = equation.generator(np.full(value.size, action, np.int32))
        np.testing.assert_allclose(cost - matrix @ value.ravel(), column, atol=1e-12)


@pytest.mark.parametrize("flowing", [False, True])
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (300, 40), (251, 33)])
def test_sweeps_are_red_black_value_iteration(shape, threads, flowing, monkeypatch):
    monkeypatch.setattr(_sweeps, "_WORK_PER_THREAD", 10)
    equation, value = example(shape, flowing)
    equation.block.threads = threads
    fields = equation.links, equation.rates
    sweeps = _sweeps.Sweeps(equation.block, value, [equation._cost], *fields)
    change = _sweeps.Sweeps(equation.block, 0 * value, plain_advantages(equation, value), *fields)
    sweeps.run(16)
    change.run(16)
    np.testing.assert_allclose(value.ravel() + change.value(), sweeps.value(), rtol=1e-12)
    colour, total = np.indices(shape).sum(axis=0) % 2, equation.rates.sum(axis=1).max(axis=0)
    for half in range(2 * sweeps.count):
        value = value + (colour == half % 2) * plain_advantages(equation, value).min(axis=0) / total
    np.testing.assert_allclose(sweeps.value(), value.ravel(), rtol=1e-12)
