import numpy as np

from mdpsolve import Gridworld, blind_agent, zero_force_policy
from tests.truth import precise


def test_zero_force_policy_points_down_the_gradient():
    world = Gridworld.random((7, 8), 5, 0.1, 1e6, seed=2)
    time = np.pad(precise(world.slowness, 0, (3, 4))[0], 1, mode="edge")
    gx, gy = time[1:-1, 2:] - time[1:-1, :-2], time[2:, 1:-1] - time[:-2, 1:-1]
    along = np.stack([gx, -gx, gy, -gy], axis=-1)
    best = along.min(axis=-1, keepdims=True)
    expected = (along - best <= -2e-6 * best) & ~world.target[..., None]
    assert (zero_force_policy(world).optimal == expected).all()


def test_blind_agent_follows_the_homogeneous_policy():
    world = Gridworld.random(7, 2, 0.2, 100, seed=1)
    habit = (precise(np.ones((7, 7)), 2, (3, 3))[1] <= 1e-6) * 1.0
    lost = precise(world.slowness, 2, (3, 3), habit)[0] - precise(world.slowness, 2, (3, 3))[0]
    np.testing.assert_allclose(blind_agent(world).regret, lost, atol=1e-8)
    assert lost.max() > 1
