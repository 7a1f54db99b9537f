"""The back end `direct`: a sparse factorisation of each policy's matrix."""

from functools import partial

from mdpsolve.linear._components import ByComponents
from mdpsolve.linear._elimination import Elimination
from mdpsolve.linear._method import Method, Traits
from mdpsolve.linear._superlu import Direct


def methods(traits: Traits) -> list[Method]:
    """Return SuperLU, and the slower elimination for what is too ill-conditioned for that."""
    factorise = Method("direct", "superlu", Direct)
    if not traits.planar:  # one strongly connected component at a time, as there may be many
        factorise = Method("direct", "superlu by components", partial(ByComponents, Direct))
    return [factorise, Method("direct", "elimination", Elimination)]
