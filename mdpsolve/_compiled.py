"""Compile kernels with numba, cached on disk where some folder is writable."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile with strict IEEE arithmetic, releasing the interpreter lock."""
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package nor the home folder is writable
        return numba.njit(**options)(function)


def compiled_loosely(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with freedom to reorder arithmetic, for kernels whose output is only a guess."""
    return compiled(function, fastmath=True)
