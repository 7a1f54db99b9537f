"""Array expressions in one compiled pass, where NumPy would take several and fill temporaries.

Results are allocated by NumPy, which asks for huge pages. Those take half the time to touch.
"""

import numpy as np

from mdpsolve.numerics._compiled import compiled


@compiled
def largest_ratio(values: np.ndarray, scale: np.ndarray) -> float:
    """Return max |values| / scale, or inf if that is NaN anywhere."""
    largest = 0.0
    for i in range(values.size):
        if not abs(values[i]) < largest * scale[i]:  # rarely true, so few divisions are made
            ratio = abs(values[i]) / scale[i]
            largest = max(largest, ratio) if ratio >= 0 else np.inf
    return largest


@compiled
def all_below(values: np.ndarray, factor: float, scale: np.ndarray, offset: np.ndarray) -> bool:
    """Return whether values < factor scale + offset everywhere."""
    holds = True
    for i in range(values.size):
        holds &= values[i] < factor * scale[i] + offset[i]
    return holds


def affine_size(values: np.ndarray, offset: float, slope: float) -> np.ndarray:
    """Return offset + slope |values|."""
    return _affine_size(values, offset, slope, np.empty(values.size))


def significant(values: np.ndarray, factor: float, scale: np.ndarray) -> np.ndarray:
    """Return `values`, with zero wherever |values| <= factor scale."""
    return _significant(values, factor, scale, np.empty(values.size))


def scaled(values: np.ndarray, exponent: int) -> np.ndarray:
    """Return ldexp(values, exponent), which NumPy takes ten times as long for."""
    return values * 2.0 ** (exponent // 2) * 2.0 ** (exponent - exponent // 2)


def rescaled(values: np.ndarray, exponent: int, keep: np.ndarray, other: float) -> np.ndarray:
    """Return where(keep, ldexp(values, exponent), other)."""
    factors = 2.0 ** (exponent // 2), 2.0 ** (exponent - exponent // 2)  # one alone may overflow
    return _rescaled(values, *factors, keep, other, np.empty(values.size))


@compiled
def _affine_size(values: np.ndarray, offset: float, slope: float, out: np.ndarray) -> np.ndarray:
    for i in range(values.size):
        out[i] = offset + slope * abs(values[i])
    return out


@compiled
def _significant(
    values: np.ndarray, factor: float, scale: np.ndarray, out: np.ndarray
) -> np.ndarray:
    for i in range(values.size):
        out[i] = values[i] if abs(values[i]) > factor * scale[i] else 0.0
    return out


@compiled
def _rescaled(
    values: np.ndarray, a: float, b: float, keep: np.ndarray, other: float, out: np.ndarray
) -> np.ndarray:
    for i in range(values.size):
        out[i] = values[i] * a * b if keep[i] else other
    return out
