"""The figures that the command writes."""

from typing import Any

import xarray as xr

from mdpsolve import checks
from mdpsolve.io import PathLike, as_path, replacing
from mdpsolve.plot import overview

_PNG: dict[str, Any] = {"metadata": {"Software": "mdpsolve"}, "pil_kwargs": {"compress_level": 3}}


def save_figure(
    result: xr.Dataset,
    path: PathLike,
    what: str | None = None,
    site: tuple[int, ...] | None = None,
    window: xr.Dataset | None = None,
) -> None:
    """Draw one kind of plot, or side by side those that say most about this result."""
    kinds = ("png", "pdf", "svg")
    kind = checks.choice("figure format", as_path(path).suffix[1:].lower() or "png", kinds)
    figure = overview(result, what, site=site, window=window)
    side = max(result.sizes.get(dim, 1) for dim in "zyx")
    with replacing(path) as temporary:
        options = _PNG if kind == "png" else {}
        figure.savefig(temporary, format=kind, dpi=200 if side > 300 else 110, **options)
