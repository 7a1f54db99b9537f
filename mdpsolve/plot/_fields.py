"""Maps of a number per site."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from mdpsolve.plot import _lattice


def mfpt(result: xr.Dataset, ax: Axes | None = None, *, colorbar: bool = True) -> Axes:
    """Map the mean first-passage time. Sites that cannot reach a target are grey.

    The colours span the central 96% of the sites, so that a few deep traps do not hide the rest.

    Examples
    --------
    >>> import mdpsolve
    >>> result = mdpsolve.solve(mdpsolve.Gridworld.homogeneous(11, force=1))
    >>> mfpt(result).figure.savefig("mfpt.png")
    """
    values = _lattice.field_of(result, "mfpt")
    label = "mean first-passage time" if colorbar else None
    return _draw(ax, result, values, _bulk_norm(values), "viridis", label)


def _bulk_norm(values: np.ndarray) -> Normalize:
    shown = values[np.isfinite(values) & (values > 0)]
    if not shown.size:
        return Normalize(0, 1)
    low, high = np.percentile(shown, [2, 98])
    if high > 50 * low:
        return LogNorm(low, high)
    return Normalize(low, high) if high > 1.000001 * low else Normalize(0, high)


def _draw(
    ax: Axes | None,
    result: xr.Dataset,
    values: np.ndarray,
    norm: Normalize,
    palette: str,
    label: str | None,
) -> Axes:
    ax = _lattice.axes_or_new(ax)
    colours = colormaps[palette].with_extremes(bad=_lattice.WALL)
    finite = np.isfinite(values)
    clipped = np.ma.masked_array(np.clip(values, norm.vmin, norm.vmax), ~finite)
    image = _lattice.show(ax, result, clipped, norm=norm, cmap=colours)
    _lattice.mark_targets(ax, result)
    if label:
        beyond = (finite & (values < norm.vmin)).any() + 2 * (finite & (values > norm.vmax)).any()
        extend = ("neither", "min", "max", "both")[beyond]
        ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label, extend=extend)
    return ax
