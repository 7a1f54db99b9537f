"""The paper's maps of the density of change, beside the central-limit theory."""

from matplotlib.figure import Figure

import mdpsolve
from experiments.paper import CONCENTRATIONS, FORCES, TRAP_STRENGTH, Settings

SHOWN = [1e-5, 1e-3, 0.01, 0.1, 0.5]


def main() -> None:
    settings = Settings.from_command_line(__doc__)
    sampled = settings.ensemble("density", concentration=CONCENTRATIONS)
    if sampled is None:
        return
    theory = mdpsolve.theory.density_of_change(settings.size, CONCENTRATIONS, TRAP_STRENGTH)
    columns = {f"force {force:g}": sampled.sel(force=force) for force in FORCES} | {"CLT": theory}
    figure = Figure((9.5, 10.5), layout="compressed")
    axes = figure.subplots(len(SHOWN), len(columns), sharex=True, sharey=True)
    for row, c in zip(axes, SHOWN, strict=True):
        for ax, (name, result) in zip(row, columns.items(), strict=True):
            mdpsolve.plot.rho(result.sel(concentration=c), ax, vmax=0.8, colorbar=ax is row[-1])
            ax.set(title=name if c == SHOWN[0] else "", ylabel=f"c = {c:g}")
            ax.label_outer()
    figure.savefig(settings.folder / "density_maps.png", dpi=90)

    table = sampled.rho.mean(["y", "x"]).to_pandas().T.add_prefix("mean_rho_force_")
    table["rms_from_clt"] = ((sampled.rho.sel(force=1e-4) - theory.rho) ** 2).mean(
        ["y", "x"]
    ) ** 0.5
    table.to_csv(settings.folder / "density_means.csv", float_format="%.4g")
    print(table.round(4).to_string())


if __name__ == "__main__":
    main()
