"""What DOLFINx's own solvers must know of the supports. ``_hooks`` calls these functions."""

from collections.abc import Callable, Iterator
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

import ufl
from dolfinx import fem

from .._elements.composite import has_plate
from .._elements.orders import may_bend
from .._mechanics.densities import require_current
from .._mesh.guard import Guard
from .._warning import warn
from .advice import WEAK, review, review_bounds, review_load
from .parts import Part, Parts
from .point_terms import point_terms
from .springs import SEVERE, position
from .support import Support

# The supports whose stock condition holds no slope along some of their edges, by the identity of
# their C++ objects. Weak terms can make up for that.
incomplete: WeakValueDictionary[int, Support] = WeakValueDictionary()
# Likewise those for which nothing can make up.
unfit: WeakValueDictionary[int, Support] = WeakValueDictionary()
_EXEMPT = "specht_is_preconditioner"  # in a UFL form's cache


def before_compiling(form: ufl.Form) -> None:
    """Check a form's loads, and let its weak supports allow for each other. Collective."""
    require_current(form)
    terms = [term for term in point_terms(form) if term.space is not None]
    for term in terms:
        same = [t for t in terms if t.space == term.space and np.all(t.direction == term.direction)]
        term.meet(same)


def before_assembling(form: ufl.Form | None, bcs: Any) -> None:
    """Raise ValueError if a matrix is about to miss a support.

    Args:
        form: The form of the matrix, if that is known.
        bcs: The conditions, as C++ objects.
    """
    if any(id(bc) in unfit for bc in bcs):
        raise ValueError(
            "A DirichletBC cannot impose a joint, or a support that takes only compression. Solve "
            "with PlateProblem."
        )
    for support in filter(None, (incomplete.get(id(bc)) for bc in bcs)):
        if form is not None:
            support._was_completed = not _needs_slopes(form, support) or _holds(form, support)
        if not support._was_completed:
            raise ValueError(
                "A DirichletBC cannot hold the slope across these edges, which are slanted or "
                "curved. Add weak_support for them to the form, or solve with PlateProblem."
            )


def exempt(forms: Any) -> None:
    """Let some forms be assembled without weak terms, since they only precondition."""
    for form in _flat(forms):
        form._cache[_EXEMPT] = True


def _needs_slopes(form: ufl.Form, support: Support) -> bool:
    """Whether a form is the bending stiffness of a support's space, unlike a mass or a coupling."""
    if _EXEMPT in form._cache:
        return False
    spaces = [argument.ufl_function_space()._cpp_object for argument in form.arguments()]
    is_on_space = all(space.contains(support._space._cpp_object) for space in spaces)
    return is_on_space and any(map(may_bend, form.integrals_by_type("cell")))


def _holds(form: ufl.Form, support: Support) -> bool:
    """Whether weak terms hold the slope across all edges on which a support cannot."""
    held = [term.line.line.edges for term in point_terms(form) if 1 in term.line.held]
    return bool(np.isin(support._loose_edges, np.concatenate([[], *held])).all())


def watch(forms: Any, loads: Any, bcs: Any, snes: Any = None) -> Callable[[], None]:
    """What to call before each solve with some forms, which may be nested. Collective."""
    bcs = list(bcs or ())
    supports = [bc for bc in bcs if isinstance(bc, Support)]
    blocks = [(a, V) for a, V in _diagonal_blocks(forms) if has_plate(V.ufl_element())]
    before_assembling(None, [bc._cpp_object for bc in supports if id(bc._cpp_object) in unfit])
    sorters, guards = [Parts(V, a) for a, V in blocks], [Guard(a, V) for a, V in blocks]
    for (a, V), parts in zip(blocks, sorters, strict=True):
        review(a, V, bcs)
        if snes is None and isinstance(forms, ufl.Form):
            review_load(a, loads)
        if point_terms(a) or not any(WEAK in integral.metadata() for integral in a.integrals()):
            for part in parts(supports):
                _warn_of_bare_corners(part)

    def update() -> None:
        for a, _ in blocks:  # now, since PETSc would hide an error in its callback
            before_assembling(a, [bc._cpp_object for bc in supports])
        for guard, parts in zip(guards, sorters, strict=True):
            guard.check()
            for part in parts(supports):
                part.update_weak_terms()
        for support in supports:
            support._notice_motion(is_stock=True)
        for load in _flat(loads) if blocks else ():
            require_current(load)
        is_bounded = snes is not None and str(snes.getType()).startswith("vi")
        if is_bounded and isinstance(forms, ufl.Form) and blocks:
            bounds = snes.getVariableBounds()
            if all(bounds):
                review_bounds(blocks[0][1], [bound.array_r.real for bound in bounds])

    return update


def _warn_of_bare_corners(part: Part) -> None:
    outline = part.outline
    is_bare = outline.is_irregular() & ~part.is_weak
    is_bare &= ~outline.at_vertices(outline.held.all(axis=1), np.logical_or)
    springs = part.springs if is_bare.any() else []
    if lacking := [s for s in springs if is_bare[s.vertex] and s.exponent < SEVERE]:
        warn(
            f"A DirichletBC cannot hold the corner at {position(outline, lacking[0].vertex)} "
            "rightly, so the whole solution may be off by several per cent or more. Add "
            "weak_support to the form, or solve with PlateProblem."
        )


def _flat(forms: Any) -> list[ufl.Form]:
    if isinstance(forms, list | tuple):
        return [form for group in forms for form in _flat(group)]
    return [forms] if isinstance(forms, ufl.Form) else []


def _diagonal_blocks(forms: Any) -> Iterator[tuple[ufl.Form, fem.FunctionSpace]]:
    for form in _flat(forms):
        spaces = [argument.ufl_function_space() for argument in form.arguments()]
        # dolfinx_mpc's trial function lives on a copy of the space, with more ghosts.
        if len(spaces) == 2 and (spaces[0] == spaces[1] or _is_copy(spaces[0], spaces[1], forms)):
            yield form, spaces[0]


def _is_copy(test: fem.FunctionSpace, trial: fem.FunctionSpace, forms: Any) -> bool:
    is_alike = test.mesh is trial.mesh and test.ufl_element() == trial.ufl_element()
    return is_alike and isinstance(forms, ufl.Form)
