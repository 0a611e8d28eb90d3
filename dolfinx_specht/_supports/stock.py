"""What DOLFINx's own solvers must know of the supports. ``_hooks`` calls these functions."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any
from weakref import WeakSet, WeakValueDictionary

import numpy as np

import ufl
from dolfinx import fem

from .parts import Parts
from .point_terms import point_terms
from .springs import SEVERE, position
from .support import Support

# The supports whose stock condition holds no slope along some of their edges, by the identity of
# their C++ objects, and the meshes on which weak terms may make up for that.
incomplete: WeakValueDictionary[int, Support] = WeakValueDictionary()
weakly_held: WeakSet[ufl.Mesh] = WeakSet()


def before_compiling(form: ufl.Form) -> None:
    """Let the weak supports of a form allow for each other. Collective."""
    terms = [term for term in point_terms(form) if term.space is not None]
    for term in terms:
        same = [t for t in terms if t.space == term.space and np.all(t.direction == term.direction)]
        term.meet(same)


def before_assembling(bcs: Any) -> None:
    """Raise ValueError if a matrix is about to miss a support, given as a C++ object."""
    for support in (incomplete.get(id(bc)) for bc in bcs):
        if support is not None and support._space.mesh.ufl_domain() not in weakly_held:
            raise ValueError(
                "A DirichletBC cannot hold the slope across these edges, which are slanted or "
                "curved. Add weak_support to the form, or solve with PlateProblem."
            )


def watch(forms: Any, bcs: Any) -> Callable[[], None]:
    """What to call before each solve with some bilinear forms, which may be nested. Collective."""
    supports = [bc for bc in bcs or () if isinstance(bc, Support)]
    sorters = [
        Parts(V, a)
        for a, V in _diagonal_blocks(forms)
        if point_terms(a) or any(V._cpp_object.contains(bc.function_space) for bc in supports)
    ]
    for part in (part for parts in sorters for part in parts(supports)):
        outline = part.outline
        is_bare = outline.is_irregular() & ~part.is_weak
        is_bare &= ~outline.at_vertices(outline.held.all(axis=1), np.logical_or)
        springs = part.springs if is_bare.any() else []
        if lacking := [s for s in springs if is_bare[s.vertex] and s.exponent < SEVERE]:
            warnings.warn(
                f"A DirichletBC cannot hold the corner at {position(outline, lacking[0].vertex)} "
                "rightly, so the whole solution may be off by several per cent or more. Add "
                "weak_support to the form, or solve with PlateProblem.",
                stacklevel=4,
            )

    def update() -> None:
        for parts in sorters:
            for part in parts(supports):
                part.update_weak_terms()

    return update


def _diagonal_blocks(forms: Any) -> Iterator[tuple[ufl.Form, fem.FunctionSpace]]:
    if isinstance(forms, list | tuple):
        for form in forms:
            yield from _diagonal_blocks(form)
    elif isinstance(forms, ufl.Form):
        spaces = [argument.ufl_function_space() for argument in forms.arguments()]
        if len(spaces) == 2 and spaces[0] == spaces[1]:
            yield forms, spaces[0]
