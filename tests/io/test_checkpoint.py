from pathlib import Path

import numpy as np
import pytest

from mdpsolve import Gridworld, save, solve
from tests.truth import ROOT


@pytest.mark.parametrize("force", [0.02, 0.1])
def test_interrupted_solve_resumes(force):
    def interrupt(step):
        if step.changed or step.method == "sweeps":
            raise KeyboardInterrupt

    world = Gridworld.random(90, force, 0.02, 1e4, 0)
    with pytest.raises(KeyboardInterrupt):
        solve(world, checkpoint="c.nc", checkpoint_interval=0, progress=interrupt)
    steps, fresh_steps = [], []
    resumed = solve(Gridworld(world.slowness, force), checkpoint="c.nc", progress=steps.append)
    fresh = solve(world, progress=fresh_steps.append)
    np.testing.assert_allclose(resumed.mfpt, fresh.mfpt, rtol=1e-10)
    assert (resumed.optimal == fresh.optimal).all() and len(steps) < len(fresh_steps)


@pytest.mark.parametrize(
    "other",
    [
        Gridworld.random(9, 1, 0.2, 50, 1),
        Gridworld.random(9, 1.5, 0.2, 50, 0),
        Gridworld.random(8, 1, 0.2, 50, 0),
        Gridworld.random(9, 1, 0.2, 50, 0, target=(0, 0)),
        Gridworld.random(9, 1, 0.2, 50, 0, periodic=True),
        Gridworld(2 * Gridworld.random(9, 1, 0.2, 50, 0).slowness, 1),
    ],
)
def test_checkpoint_of_another_problem_is_refused_and_kept(other):
    solve(Gridworld.random(9, 1, 0.2, 50, 0), checkpoint="c.nc")
    before = Path("c.nc").read_bytes()
    with pytest.raises(ValueError, match="different problem"):
        solve(other, checkpoint="c.nc")
    assert Path("c.nc").read_bytes() == before


def test_a_result_is_not_taken_for_a_checkpoint():
    world = Gridworld.homogeneous(3, 1)
    save(solve(world), "a.nc")
    with pytest.raises(ValueError, match="not a checkpoint"):
        solve(world, checkpoint="a.nc")


def test_format_version_1_resumes():
    Path("c.nc").write_bytes((ROOT / "tests" / "io" / "checkpoint_1.nc").read_bytes())
    world = Gridworld.random((5, 6), 0.01, 0.2, 50, 0)
    resumed = solve(world, checkpoint="c.nc")
    np.testing.assert_allclose(resumed.mfpt, solve(world).mfpt, rtol=1e-10)
    assert not resumed.changed.any()


def test_general_model_resumes_and_refuses_another():
    model, other = (Gridworld.random(9, 0.1, 0.2, 50, seed).to_mdp() for seed in (0, 1))
    first = solve(model, checkpoint="c.nc")
    np.testing.assert_allclose(solve(model, checkpoint="c.nc").value, first.value, rtol=1e-13)
    with pytest.raises(ValueError, match="different problem"):
        solve(other, checkpoint="c.nc")
