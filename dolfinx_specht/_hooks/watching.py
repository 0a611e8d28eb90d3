"""What other packages' solvers must know of the supports, of which they see only the DOFs."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import ufl
from dolfinx import fem

from .._constraints.corner_springs import CornerSprings
from .._elements.composite import has_plate
from .._elements.orders import may_bend
from .._mechanics.densities import require_current
from .._mechanics.rigid import plate_components
from .._mesh.guard import MeshWatcher
from .._nitsche.point_terms import point_terms
from .._supports.advice import review, review_bounds, review_load
from .._supports.components import contains
from .._supports.conditions import Conditions
from .._supports.records import WEAK, Hold, record_of
from .._versions import condition_space

_EXEMPT = "specht_is_preconditioner"  # in a UFL form's cache


def before_compiling(form: ufl.Form) -> None:
    """Check a form's loads, and let its weak supports allow for each other. Collective."""
    require_current(form)
    terms = [term for term in point_terms(form) if term.space is not None]
    for term in terms:
        same = [t for t in terms if t.space == term.space and np.all(t.direction == term.direction)]
        term.allow_for(same)


def before_assembling(form: ufl.Form | None, bcs: Any) -> None:
    """Raise ValueError if a matrix is about to miss a support.

    Args:
        form: The form of the matrix, if that is known.
        bcs: The conditions, as C++ objects.
    """
    for record in filter(None, map(record_of, bcs)):
        if not isinstance(record, Hold) or record.lifts_off:
            raise ValueError(
                "A DirichletBC cannot impose a joint, or a support that takes only compression. "
                "Solve with PlateProblem or NonlinearPlateProblem."
            )
        if record.has_loose_faces and (form is None or _EXEMPT not in form._cache):
            raise ValueError(
                "A DirichletBC cannot hold the slopes along or across these faces, which are "
                "slanted. Solve with PlateProblem or NonlinearPlateProblem."
            )
        if len(record.loose_edges) == 0:
            continue
        if form is not None:
            record.had_weak_terms = not _needs_slopes(form, record) or _holds(form, record)
        if not record.had_weak_terms:
            raise ValueError(
                "A DirichletBC cannot hold the slope across these edges, which are slanted or "
                "curved. Add weak_support for them to the form, or solve with PlateProblem."
            )


def exempt(forms: Any) -> None:
    """Let some forms be assembled without weak terms, since they only precondition."""
    for form in _flat(forms):
        form._cache[_EXEMPT] = True


def _needs_slopes(form: ufl.Form, support: Hold) -> bool:
    """Whether a form is the bending stiffness of a support's space, unlike a mass or a coupling."""
    if _EXEMPT in form._cache:
        return False
    spaces = [argument.ufl_function_space() for argument in form.arguments()]
    is_on_space = contains(spaces[0], support.space) and _are_alike(spaces[0], spaces[-1])
    return is_on_space and any(map(may_bend, form.integrals_by_type("cell")))


def _holds(form: ufl.Form, support: Hold) -> bool:
    """Whether weak terms hold the slope across all edges on which a support cannot."""
    held = [term.line.line.edges for term in point_terms(form) if 1 in term.line.held]
    return bool(np.isin(support.loose_edges, np.concatenate([[], *held])).all())


def watch(forms: Any, loads: Any, bcs: Any, snes: Any = None) -> Callable[[], None]:
    """What to call before each solve with some forms, which may be nested. Collective."""
    bcs = list(bcs or ())
    blocks = [_Block(a, V, bcs) for a, V in _diagonal_blocks(forms) if has_plate(V.ufl_element())]
    is_single = len(blocks) == 1 and isinstance(forms, ufl.Form)
    if is_single and snes is None:
        review_load(forms, loads)

    def update() -> None:
        for block in blocks:
            block.update()
        for load in _flat(loads) if blocks else ():
            require_current(load)
        if is_single and snes is not None and str(snes.getType()).startswith("vi"):
            bounds = snes.getVariableBounds()
            if all(bounds):
                review_bounds(blocks[0].conditions.V, [bound.array_r.real for bound in bounds])

    return update


class _Block:
    """A form with both its arguments on one space that has plate parts."""

    def __init__(self, a: ufl.Form, V: fem.FunctionSpace, bcs: list[fem.DirichletBC]):
        self._form = a
        self._mesh_watcher = MeshWatcher(a, V)
        self.conditions = Conditions(
            V, [b for b in bcs if V._cpp_object.contains(condition_space(b))]
        )
        if self.conditions.joints or self.conditions.may_lift_off:
            before_assembling(a, self.conditions.bcs)
        review(a, self.conditions)
        self._judge_corners()

    def update(self) -> None:
        before_assembling(self._form, self.conditions.bcs)  # PETSc would hide this in a callback
        self._mesh_watcher.check()
        self.conditions.warn_if_outdated(relies_on_dofs=True)
        if self._judged_at != self._mesh_watcher.moves:
            self._judge_corners()
        else:
            for corners in self._corners:
                corners.releases()

    def _judge_corners(self) -> None:
        a, V = self._form, self.conditions.V
        # dolfinx-adjoint solves with copies of the weak terms, which have been filled already.
        is_copy = not point_terms(a) and any(WEAK in term.metadata() for term in a.integrals())
        spaces = plate_components(V) if V.mesh.topology.dim == 2 and not is_copy else ()
        self._corners = [CornerSprings(s, self.conditions, a, sees_only_dofs=True) for s in spaces]
        self._judged_at = self._mesh_watcher.moves
        for corners in self._corners:
            corners.releases()


def _flat(forms: Any) -> list[ufl.Form]:
    if isinstance(forms, list | tuple):
        return [form for group in forms for form in _flat(group)]
    return [forms] if isinstance(forms, ufl.Form) else []


def _diagonal_blocks(forms: Any) -> Iterator[tuple[ufl.Form, fem.FunctionSpace]]:
    for form in _flat(forms):
        spaces = [argument.ufl_function_space() for argument in form.arguments()]
        if len(spaces) != 2:
            continue
        if spaces[0] == spaces[1] or (form is forms and _are_alike(*spaces)):
            yield form, spaces[0]


def _are_alike(test: fem.FunctionSpace, trial: fem.FunctionSpace) -> bool:
    """Whether they are one space, or copies such as dolfinx_mpc makes."""
    return test.mesh is trial.mesh and test.ufl_element() == trial.ufl_element()
