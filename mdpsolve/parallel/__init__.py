"""The processes that share a problem, and the part that each owns.

Importing this does not start MPI.
"""

from mdpsolve.parallel._block import Block, Seam
from mdpsolve.parallel._launch import launch
from mdpsolve.parallel._mpi_block import block_of, range_of, working_team
from mdpsolve.parallel._mpi_team import MpiTeam, launched_team
from mdpsolve.parallel._spread import Spread, placeholders
from mdpsolve.parallel._start import communicator, launched_ranks, petsc
from mdpsolve.parallel._team import Team, shares_of

__all__ = [
    "Block",
    "MpiTeam",
    "Seam",
    "Spread",
    "Team",
    "block_of",
    "communicator",
    "launch",
    "launched_ranks",
    "launched_team",
    "petsc",
    "placeholders",
    "range_of",
    "shares_of",
    "working_team",
]
