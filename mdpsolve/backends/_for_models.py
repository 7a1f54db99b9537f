"""Pick a back end for a general model, from the structure of its graph."""

import math

from mdpsolve._errors import InputError
from mdpsolve._machine import require_memory
from mdpsolve.backends._aggregation import aggregation
from mdpsolve.backends._amg import air, ruge_stuben
from mdpsolve.backends._cascade import Cascade, SetUp
from mdpsolve.backends._components import Components
from mdpsolve.backends._krylov import Krylov
from mdpsolve.backends._petsc import petsc_methods
from mdpsolve.mpi._team import MpiTeam
from mdpsolve.problems.mdp._equation import ModelEquation
from mdpsolve.problems.mdp._reduction import Structure

_SMALL_COMPONENT, _NARROW_FRONT = 2000, 200
_FACTORISABLE_FRONT = 10_000
"""Beyond this, the dense block that a factorisation ends with takes hours."""


def model_backend(name: str, equation: ModelEquation) -> Cascade:
    """Return the back end `name` for a model."""
    structure, team = equation.reduction.structure, equation.team
    if name == "spectral":
        raise InputError("backend 'spectral' needs a Gridworld; use 'auto' for an MDP")
    sensitivity = math.sqrt(structure.nodes)
    if isinstance(team, MpiTeam):
        return Cascade(name, petsc_methods(1.0, team, tangled=structure.tangled), sensitivity, team)
    if automatic := name == "auto":
        name = _suited_to(structure)
    front = min(structure.front, structure.largest_component)
    direct: dict[str, SetUp] = {"superlu by components": Components}
    if name == "direct":
        require_memory(12 * front**2, "factorising this model")
        return Cascade(name, direct, math.inf, team)
    methods: dict[str, SetUp] = {"air": air, "ruge-stuben": ruge_stuben}
    if automatic:
        methods = {"aggregation": aggregation} | methods
    if name == "krylov":  # the diagonal is 1, so Jacobi's preconditioner is none at all
        methods = {"jacobi": lambda _: Krylov(lambda vector: vector, 4), "aggregation": aggregation}
    return Cascade(
        name, methods | (direct if front < _FACTORISABLE_FRONT else {}), sensitivity, team
    )


def _suited_to(structure: Structure) -> str:
    if structure.tangled:
        return "krylov"
    if structure.largest_component <= _SMALL_COMPONENT or structure.front <= _NARROW_FRONT:
        return "direct"
    return "amg"
