"""The figure that the command writes beside a result."""

import xarray as xr
from matplotlib.figure import Figure

from mdpsolve.io._atomic import PathLike, as_path, replacing
from mdpsolve.plot._fields import mfpt
from mdpsolve.plot._policy import policy


def save_overview(result: xr.Dataset, path: PathLike) -> None:
    """Draw the passage times beside the policy."""
    ny, nx = result.sizes["y"], result.sizes["x"]
    figure = Figure((12, 1.1 + 4.2 * min(max(ny / nx, 0.4), 1.5)), layout="constrained")
    left, right = figure.subplots(1, 2)
    mfpt(result, left)
    policy(result, right)
    figure.suptitle(f"{ny}×{nx} lattice, force {result.attrs['force']:g}")
    with replacing(path) as temporary:
        dpi = 200 if max(ny, nx) > 300 else 110
        figure.savefig(temporary, format=as_path(path).suffix[1:] or "png", dpi=dpi)
