"""Landscapes in .npy, PNG and netCDF files."""

import warnings
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
import xarray as xr

from mdpsolve import _checks
from mdpsolve._errors import InputError
from mdpsolve.io._netcdf import check_version, opened
from mdpsolve.io.landscape._contents import Contents, Request, check_size

_COLOURS = {"free": (1, 1, 1), "wall": (0, 0, 0), "target": (1, 0, 0), "trap": (0, 0, 1)}


def read_npy(path: Path, request: Request) -> Contents:
    """Read a 2-D array of numbers. Nothing is unpickled."""
    try:
        with path.open("rb") as file:
            old = np.lib.format.read_magic(file) == (1, 0)
            header = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = header(file)
        if len(shape) != 2 or dtype.kind not in "iuf":
            raise InputError(f"it must hold a 2-D array of numbers, not {dtype} of shape {shape}")
        check_size(*shape)
        return Contents(np.load(path, allow_pickle=False), request.energies)
    except InputError:
        raise
    except (ValueError, EOFError, SyntaxError, TokenError) as failure:
        raise InputError(f"the .npy file is truncated or damaged ({failure})") from None


def read_png(path: Path, request: Request) -> Contents:
    """Read one site per pixel: white or clear is free, black a wall, red a target, blue a trap."""
    from PIL import PngImagePlugin

    try:
        with warnings.catch_warnings(action="ignore"), PngImagePlugin.PngImageFile(path) as image:
            check_size(image.height, image.width)
            if image.mode.startswith("I"):  # 16-bit grey, which `convert` would clip
                pixels = (np.asarray(image) >> 8).astype(np.uint8)[..., None].repeat(4, axis=-1)
                pixels[..., 3] = 255
            else:
                pixels = np.array(image.convert("RGBA"))
    except InputError:
        raise
    except (OSError, SyntaxError, ValueError) as failure:
        raise InputError(f"the PNG file is truncated or damaged ({failure})") from None
    pixels[pixels[..., 3] < 128] = 255
    bright, dark = pixels[..., :3] >= 160, pixels[..., :3] < 96
    masks = {name: np.where(rgb, bright, dark).all(axis=-1) for name, rgb in _COLOURS.items()}
    if (unknown := ~np.any(list(masks.values()), axis=0)).any():
        site = _checks.first_true(unknown)
        raise InputError(
            f"pixel (y, x) = {site} has the colour {tuple(pixels[site][:3].tolist())}; use only "
            "white (free), black (wall), red (target) and blue (trap), without smoothing"
        )
    return Contents.drawn(masks["wall"], masks["trap"], masks["target"], request)


def read_netcdf(path: Path, request: Request) -> Contents:
    """Read a 2-D variable, and from a result of ours the rest of its world too."""
    with opened(path) as stored:
        ours = str(stored.attrs.get("source")).startswith("mdpsolve")
        if ours:
            check_version(stored, path)
        grids = [
            str(name)
            for name, variable in stored.items()
            if variable.dtype.kind in "iuf"
            and 2 in (variable.ndim, sum(n > 1 for n in variable.shape))
        ]
        if not grids or (ours and "slowness" not in grids):
            raise InputError(
                "this netCDF file holds no landscape: no 2-D variable of slowness or energy"
            )
        grid = stored[request.pick(grids, "variable")]
        grid = grid if grid.ndim == 2 else grid.squeeze()
        if str(grid.dims[0]).lower() == "x" or str(grid.dims[1]).lower() == "y":
            grid = grid.T
        check_size(*grid.shape)
        return Contents(grid.values, request.energies, _world_of(stored) if ours else {})


def _world_of(stored: xr.Dataset) -> dict[str, Any]:
    sites = {"y", "x", "component"}
    arguments: dict[str, Any] = {
        name: stored[name].load()
        for name in ("target", "walls", "flow")
        if name in stored
        and set(stored[name].dims) <= sites
        and stored.sizes.get("component", 2) == 2
    }
    arguments |= {
        name: stored.attrs[name] for name in ("force", "rate_law") if name in stored.attrs
    }
    return arguments | {"periodic": stored.attrs.get("boundary") == "periodic"}
