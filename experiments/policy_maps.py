"""The paper's optimal policies: six landscapes at three forces, with ties in white."""

import numpy as np
from matplotlib.figure import Figure

import mdpsolve
from experiments.paper import FORCES, Settings

STRENGTH = float(np.exp(10))
TRAPS = [(0.31, 0.62), (0.70, 0.85), (0.78, 0.36), (0.40, 0.17)]  # off the axes and diagonals


def landscapes(size: int) -> dict[str, np.ndarray]:
    fields = {}
    for name, count in ("no traps", 0), ("one trap", 1), ("four traps", 4):
        fields[name] = np.ones((size, size))
        for y, x in TRAPS[:count]:
            fields[name][int(y * size), int(x * size)] = STRENGTH
    for c in 0.01, 0.1, 0.5:
        fields[f"c = {c}"] = mdpsolve.Gridworld.random(size, 0, c, STRENGTH, seed=0).slowness
    return fields


def main() -> None:
    settings = Settings.from_command_line(__doc__)
    figure = Figure((15, 7.6), layout="compressed")
    axes = figure.subplots(3, 6, sharex=True, sharey=True)
    print("landscape    force   tied sites   sites whose tie set differs from the homogeneous one")
    for row, force in zip(axes, FORCES, strict=True):
        plain = mdpsolve.solve(mdpsolve.Gridworld.homogeneous(settings.size, force))
        for ax, (name, slowness) in zip(row, landscapes(settings.size).items(), strict=True):
            result = mdpsolve.solve(mdpsolve.Gridworld(slowness, force))
            mdpsolve.plot.policy(result, ax, legend=ax is axes[1, -1])
            ax.set(title=name if force == FORCES[0] else "", ylabel=f"force {force:g}")
            ax.label_outer()
            tied = (result.optimal.sum("action") > 1).mean().item()
            changed = (result.optimal != plain.optimal).any("action").mean().item()
            print(f"{name:<12} {force:<7g} {tied:<12.1%} {changed:.1%}")
    figure.savefig(settings.folder / "policy_maps.png", dpi=100)


if __name__ == "__main__":
    main()
