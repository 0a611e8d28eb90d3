"""What a support or a joint holds, and the DirichletBC that carries that record for the user."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

import ufl
from dolfinx import fem

from .._fields.dofs import cell_dofs, global_dofs
from .._mesh.cells import Cells
from .._mesh.facets import Facets
from .._mesh.memory import placement
from .._mesh.outline import Line
from .._parallel import joined_over_ranks
from .._versions import condition_arguments
from .._warning import warn
from .faces import HeldFaces
from .lines import HeldLine
from .periodic_faces import PeriodicFaces

WEAK = "weak_support"  # in an integral's metadata, to tell its terms from the plate's own


@dataclass(eq=False)
class Hold:
    """Edges or points at which a space follows some data.

    Attributes:
        space: The space or subspace.
        data: The deflection that it follows, on the collapsed space.
        cells: The owned cells along the edges or at the points.
        evaluate: Fills the data from the value that the user gave. Collective.
        line: What edges in a plane hold.
        faces: What faces of tetrahedra hold.
        has_loose_faces: Whether any of those hold slopes that are no DOFs.
        lifts_off: Whether it lets go of the plate rather than pull it.
        loose_edges: The global indices of the edges across which no DirichletBC holds the slope.
        had_weak_terms: Whether the last form that was assembled with it made up for those.
        snapshot: What its DirichletBC and its data were made from.
        points: Those of a support at points.
    """

    space: fem.FunctionSpace
    data: fem.Function
    cells: np.ndarray
    evaluate: Callable[[], None]
    line: HeldLine | None = None
    lifts_off: bool = False
    loose_edges: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    had_weak_terms: bool = False
    snapshot: "Snapshot | None" = None
    points: np.ndarray | None = None
    faces: HeldFaces | None = None
    has_loose_faces: bool = False

    @property
    def is_exact(self) -> bool:
        """Whether its DirichletBC's DOFs say it all: for pins, beams, bricks and clamped faces."""
        depends_on_normals = self.faces is not None and len(self.faces.held) == 1
        return self.line is None and not self.lifts_off and not depends_on_normals

    def data_at(self, dofs: np.ndarray) -> np.ndarray:
        """The data at some DOFs of its cells on any rank, given by global number. Collective."""
        self.data.x.scatter_forward()
        numbers = global_dofs(self.space, cell_dofs(self.space, self.cells).ravel())
        values = self.data.x.array[cell_dofs(self.data.function_space, self.cells).ravel()]
        numbers, values = joined_over_ranks(self.space.mesh.comm, numbers, values)
        order = np.argsort(numbers)
        return values[order[np.searchsorted(numbers, dofs, sorter=order)]]


@dataclass(eq=False)
class Joint:
    """Edges or faces that are tied to others.

    Attributes:
        space: The space or subspace, all of whose parts are tied.
        pairs: Two rows of half-edges, each as twice its edge's global index, plus its direction.
        is_hinge: Whether the two sides may turn apart.
        stiffness: The moment per length with which a hinge resists that, for one radian.
        faces: On tetrahedra, these take the place of the pairs.
    """

    space: fem.FunctionSpace
    pairs: np.ndarray
    is_hinge: bool
    stiffness: float = 0.0
    faces: PeriodicFaces | None = None

    @property
    def line(self) -> HeldLine:
        """The edges on both sides, with the orders of the derivatives that they pass on."""
        passes_moments = not self.is_hinge or self.stiffness > 0
        return HeldLine(Line(np.unique(self.pairs // 2)), (0, 1) if passes_moments else (0,))


class Snapshot:
    """The mesh along a support and the inputs of its value, as they were when it read them.

    Args:
        V: The space of the support.
        facets: Its edges.
        value: The value, if the data is a copy of it; otherwise None.
        alignment: Tells for each facet along which directions it lies, if that decides which DOFs
            the support fixes.
    """

    def __init__(
        self,
        V: fem.FunctionSpace,
        facets: Facets,
        value: Any,
        alignment: Callable[[], np.ndarray] | None,
    ):
        self._mesh = V.mesh
        self._facets = facets
        self._value = value
        self._alignment = alignment or (lambda: np.zeros(0, dtype=bool))
        self._was_aligned = self._alignment()
        self.renew()

    def renew(self) -> None:
        """Note that the value has just been evaluated."""
        self._placement = placement(self._mesh)
        self._vertices = Cells(self._mesh, self._facets.cells).vertices
        self._inputs = self._digest_of_inputs()

    def warn_if_outdated(self, *, relies_on_dofs: bool) -> None:
        """Warn if the data, or the choice of the DirichletBC's DOFs, is stale. Collective."""
        is_number = isinstance(self._value, int | float | complex | tuple | list | np.ndarray)
        has_moved = False
        if self._placement != placement(self._mesh):
            has_moved = self._value is not None and not is_number and self._has_moved_here()
            if relies_on_dofs:
                has_moved |= bool(np.any(self._was_aligned & ~self._alignment()))
        has_changed = self._inputs != self._digest_of_inputs()
        has_moved, has_changed = self._mesh.comm.allreduce(np.array([has_moved, has_changed]))
        if has_moved:
            warn(
                "The mesh has moved since a support was made, so the DOFs that it fixes or their "
                "values may be wrong. Create the support again."
            )
        elif has_changed:
            warn(
                "A Constant or Function in a support's value has changed, but the support keeps "
                "the value that it had. Call the support's update() after each change."
            )

    def _has_moved_here(self) -> bool:
        return not np.array_equal(Cells(self._mesh, self._facets.cells).vertices, self._vertices)

    def _digest_of_inputs(self) -> bytes:
        expr = getattr(self._value, "ufl_expression", self._value)
        digest = hashlib.sha1()
        if isinstance(expr, ufl.core.expr.Expr):
            constants = ufl.algorithms.extract_type(expr, ufl.Constant)
            for constant in sorted(constants, key=ufl.Constant.count):
                digest.update(constant.value.tobytes())
            for function in ufl.algorithms.extract_coefficients(expr):
                digest.update(function.x.array)
        return digest.digest()


class Support(fem.DirichletBC):
    """The DirichletBC that a support or a joint returns.

    It also knows the exact condition, of which its DOFs may hold only a part.
    """

    def __init__(self, bc: fem.DirichletBC, g: fem.Function, record: Hold | Joint):
        super().__init__(*condition_arguments(bc, record.space, g))
        self._record = record
        _supports[id(self._cpp_object)] = self

    def update(self) -> None:
        """Evaluate the support's value again, as after a change of a Constant in it. Collective.

        This package's solvers keep their matrix, and DOLFINx's see the new values too.
        """
        if isinstance(self._record, Hold):
            self._record.evaluate()
            if self._record.snapshot is not None:
                self._record.snapshot.renew()


# By the identity of their C++ objects, which is all that an assembler is given.
_supports: WeakValueDictionary[int, Support] = WeakValueDictionary()


def record_of(bc: Any) -> Hold | Joint | None:
    """The record of a DirichletBC or of its C++ object; None if it was made by hand."""
    support = _supports.get(id(getattr(bc, "_cpp_object", bc)))
    return None if support is None else support._record
