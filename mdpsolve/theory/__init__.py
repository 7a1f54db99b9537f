"""The weak-force theory of Bilaï Biloa and Pierre-Louis (arXiv:2605.03568), in closed form.

It holds on an open lattice with reflective edges and one target. Nothing here calls a solver or
forms an N x N matrix.
"""

from mdpsolve.theory._central_limit import density_of_change, peak_concentration
from mdpsolve.theory._dilute import dilute_limit
from mdpsolve.theory._occupation import gamma, occupation_times

__all__ = ["density_of_change", "dilute_limit", "gamma", "occupation_times", "peak_concentration"]
