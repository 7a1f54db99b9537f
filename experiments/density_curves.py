"""The paper's curves of rho at the site (8, 20), with insets at fixed trap number.

The paper does not say whether that site counts from the target or from a corner, so both are drawn.
"""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.paper import CONCENTRATIONS, TRAP_STRENGTH, Settings
from mdpsolve import plot, theory

TRAPS = [1, 4, 16]


def inset(ax: Axes, counted: xr.Dataset, site: tuple[int, int], **style: str) -> Axes:
    small = plot.curve(
        counted, site, ax.inset_axes((0.7, 0.72, 0.28, 0.26)), label=None, ms=3, **style
    )
    small.set(xscale="log", xlabel="n", ylabel=r"$\hat\rho$", ylim=(0, 1))
    small.set_xticks(TRAPS, map(str, TRAPS))
    small.minorticks_off()
    return small


def add_theory(ax: Axes, small: Axes, size: int, site: tuple[int, int]) -> None:
    clt = theory.density_of_change(size, np.geomspace(1e-5, 0.9, 60), TRAP_STRENGTH)
    dilute = theory.dilute_limit(
        size, np.geomspace(1e-5, 1 / size**2, 20), TRAP_STRENGTH, site=site
    )
    plot.curve(clt, site, ax, label="CLT", color="black")
    plot.curve(dilute, ax=ax, label=r"$N c \hat\rho(1)$", color="black", ls="--")
    by_number = theory.density_of_change(size, np.array(TRAPS) / size**2, TRAP_STRENGTH)
    small.plot(TRAPS, by_number.rho.sel(y=site[0], x=site[1]), color="black")


def main() -> None:
    settings = Settings.from_command_line(__doc__)
    sampled = settings.ensemble("density", concentration=CONCENTRATIONS)
    counted = settings.ensemble("density_by_number", traps=TRAPS)
    if sampled is None:
        return
    size = settings.size
    y, x = 20 * size // 65, 8 * size // 65
    sites = {"from the target": (size // 2 + y, size // 2 + x), "from a corner": (y, x)}
    figure, tables = Figure((12, 9), layout="constrained"), []
    for (left, right), (origin, site) in zip(figure.subplots(2, 2), sites.items(), strict=True):
        inset(plot.curve(sampled, site, left), counted, site)
        plot.curve(sampled.sel(force=1e-4), site, right, label="force 0.0001", color="C2")
        weak = inset(right, counted.sel(force=1e-4), site, color="C2")
        add_theory(right, weak, size, site)
        for ax in left, right:
            ax.set(title=f"(8, 20) {origin}: x = {site[1]}, y = {site[0]}", ylim=(0, 1.25))
            ax.legend(loc="upper left", frameon=False)
        for result in sampled, counted:
            tables.append(
                result[["rho", "rho_error"]].sel(y=site[0], x=site[1]).to_dataframe().reset_index()
            )
    figure.savefig(settings.folder / "density_curves.png", dpi=90)
    table = pd.concat(tables)[["x", "y", "force", "concentration", "traps", "rho", "rho_error"]]
    table.to_csv(settings.folder / "density_curves.csv", index=False, float_format="%.5g")
    print(f"wrote the curves to {settings.folder}")


if __name__ == "__main__":
    main()
