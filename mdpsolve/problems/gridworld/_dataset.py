"""Lattice arrays as labelled Datasets with CF attributes."""

from typing import Any

import numpy as np
import xarray as xr

from mdpsolve._provenance import provenance
from mdpsolve.problems.gridworld._rates import ACTIONS
from mdpsolve.problems.gridworld._world import Gridworld

_TIME_UNIT = "in units of a plain site's inverse hop rate"
_DESCRIPTIONS: dict[str, dict[str, Any]] = {
    "mfpt": {"long_name": "mean first-passage time", "comment": _TIME_UNIT},
    "policy": {
        "long_name": "direction of the force",
        "flag_values": np.arange(-1, 4, dtype=np.int8),
        "flag_meanings": "none plus_x minus_x plus_y minus_y",
    },
    "optimal": {"long_name": "whether the action is optimal"},
    "probability": {"long_name": "probability of the action"},
    "slowness": {"long_name": "inverse hop rate at zero force", "comment": _TIME_UNIT},
    "target": {"long_name": "whether the site is a target"},
    "walls": {"long_name": "whether the site is a wall"},
    "flow": {"long_name": "fixed force added to the control"},
}


def lattice_dataset(
    title: str, shape: tuple[int, int], variables: dict[str, np.ndarray], **attributes: Any
) -> xr.Dataset:
    """Label arrays of shape (ny, nx) or (ny, nx, action)."""
    coordinates: dict[str, Any] = {
        name: (name, np.arange(size), {"long_name": meaning, "units": "1", "axis": name.upper()})
        for name, meaning, size in zip("yx", ("row", "column"), shape, strict=True)
    }
    labelled = {}
    for name, values in variables.items():
        last, labels = ("component", ("y", "x")) if name == "flow" else ("action", ACTIONS)
        if values.ndim == 3:
            coordinates[last] = (last, np.array(labels), {"long_name": last})
        units = {"units": "1"} if values.dtype.kind == "f" else {}
        labelled[name] = (("y", "x", last)[: values.ndim], values, _DESCRIPTIONS[name] | units)
    return xr.Dataset(labelled, coordinates, provenance(title) | attributes)


def world_dataset(title: str, world: Gridworld, variables: dict[str, np.ndarray]) -> xr.Dataset:
    """Label results, together with all that is needed to state the problem again."""
    inputs = {"slowness": world.slowness.copy(), "target": world.target}
    for name, field in ("walls", world._walls), ("flow", world._flow):
        if field is not None:
            inputs[name] = field.copy()
    return lattice_dataset(
        title,
        world.shape,
        variables | inputs,
        force=world.force,
        rate_law=world._law.name,
        boundary="periodic" if world._periodic else "reflective",
        **world._landscape.attributes(),
    )
