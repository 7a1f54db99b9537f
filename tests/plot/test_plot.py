import numpy as np
import pytest
from matplotlib.figure import Figure

import mdpsolve
from mdpsolve import Gridworld, plot


def test_policy_is_drawn_as_its_file_looks_with_ties_white():
    ax = Figure().subplots()
    result = mdpsolve.solve(
        Gridworld.homogeneous(5, 1, target=(0, 0), walls=np.eye(5)[::-1] * np.eye(5))
    )
    assert plot.policy(result, ax) is ax and ax.yaxis_inverted()
    image = ax.images[0].get_array()
    assert (image[1, 1] == 255).all() and (image[2, 2] < 100).all()
    assert (image[0, 3] != image[3, 0]).any()


def test_curve_shows_the_values_and_their_errors():
    result = mdpsolve.density_of_change(5, [0.1, 2], [0.3, 0.01], 50, realizations=20)
    weak, _ = plot.curve(result, (0, 1)).containers
    np.testing.assert_array_equal(weak.lines[0].get_ydata(), result.rho[0, ::-1, 0, 1])
    assert weak.has_yerr and weak.get_label() == "force 0.1"
    with pytest.raises(ValueError, match=r"pick one with .sel\(force"):
        plot.rho(result)


@pytest.mark.parametrize("size", [1, (1, 40), 200])
def test_every_map_renders(size):
    world = Gridworld.random(size, 1, 0.05, 100, 0)
    result = mdpsolve.occupation_times(world, start=(0, 0))
    walks = mdpsolve.simulate(world, start=(0, 0), samples=2, trajectories=2)
    for ax in plot.policy(result), plot.mfpt(result), plot.occupation(result, walks=walks):
        ax.figure.canvas.draw()
        assert ax.images[0].get_array().shape[:2] == world.shape
