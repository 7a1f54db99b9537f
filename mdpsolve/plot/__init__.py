"""Figures from results.

Each function draws on the matplotlib axes `ax`, or on new ones, and returns them. Row y = 0 is at
the top, so a map looks the way its file does.
"""

from mdpsolve.plot._curves import curve
from mdpsolve.plot._fields import mfpt, occupation, rho
from mdpsolve.plot._policy import policy

__all__ = ["curve", "mfpt", "occupation", "policy", "rho"]
