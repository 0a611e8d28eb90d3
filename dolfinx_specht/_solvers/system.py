"""A bilinear form with its supports and its matrix."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

import ufl
from dolfinx import fem, la
from dolfinx.fem.petsc import assemble_matrix
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.algorithms.replace import Replacer

from .._compiler.numbers import compiled
from .._constraints.constraint_set import ConstraintSet
from .._elements.composite import has_plate
from .._elements.orders import argument_orders
from .._mechanics.rigid import all_rigid_motions
from .._mesh.guard import MeshWatcher
from .._parallel import any_rank
from .._supports.advice import review
from .._supports.conditions import Conditions
from .._supports.records import WEAK
from .preallocation import empty_matrix
from .reduction import reduce_matrix

RIGID = (
    "The supports leave a rigid-body motion free. Add supports or an elastic foundation, so that "
    "no part of the plate can translate, or rotate about a support or a hinge."
)
_EPSILON = np.finfo(PETSc.RealType).eps
_orders_by_kernels: dict[str, list[tuple[set[int], set[int]]]] = {}


def free_petsc_objects(comm: MPI.Comm) -> None:
    """Under MPI, petsc4py keeps the objects that Python has dropped until this. Collective."""
    PETSc.garbage_cleanup(comm)


def form_space(form: Any, rank: int, name: str) -> fem.FunctionSpace:
    """The one space of a form's arguments."""
    if isinstance(form, list | tuple):
        raise TypeError(
            f"{name} must be one form. Use a mixed element, or LinearProblem for blocks."
        )
    if not isinstance(form, ufl.Form | ufl.ZeroBaseForm):
        raise TypeError(f"{name} must be a UFL form, not {type(form).__name__}.")
    spaces = [argument.ufl_function_space() for argument in form.arguments()]
    if len(spaces) != rank or spaces[0] != spaces[-1]:
        wanted = (
            "a trial and a test function on one space" if rank == 2 else "a test function alone"
        )
        raise ValueError(f"{name} must be a form in {wanted}.")
    return spaces[0]


def assembled_vector(form: fem.Form) -> np.ndarray:
    """The owned entries. Collective."""
    vector = fem.assemble_vector(form)
    vector.scatter_reverse(la.InsertMode.add)
    return vector.array[: vector.index_map.size_local * vector.block_size]


class System:
    """A bilinear form with its constraints and its matrix. Everything here is collective.

    Args:
        a: The form.
        name: What messages call it.
        unknown: The Function about which it was linearised, if any.
        **options: For ``fem.form``.

    Attributes:
        A: The matrix on the free DOFs, with the rows and columns of the identity at the others.
        constraints: The supports' conditions and springs.
        diagonal: The owned entries of the matrix's diagonal.
    """

    def __init__(
        self, a: ufl.Form, name: str = "a", *, unknown: fem.Function | None = None, **options: Any
    ):
        self.V = form_space(a, 2, name)
        real = self.V.mesh.geometry.x.dtype
        if real != PETSc.RealType:
            raise ValueError(
                f"The mesh has type {real}, but PETSc is built for {np.dtype(PETSc.RealType)}. "
                "Create the mesh and the element with PETSc's precision."
            )
        self.comm = self.V.mesh.comm
        self._name = name
        self.ufl_form = a
        self._options = options
        self.form = self.compile(a)
        self.A = empty_matrix(self.form, self.V)
        self.mesh_watcher = MeshWatcher(a, self.V)
        self.constraints: ConstraintSet = None  # type: ignore[assignment]
        self._unknown, self._constrained_at = unknown, 0
        self._inputs: list[np.ndarray] = []
        self._assembled_for: Any = None

    @property
    def is_free(self) -> np.ndarray:
        """For each owned DOF, whether it is neither fixed nor follows from others."""
        return self.constraints.is_free

    def compile(self, form: Any) -> fem.Form:
        """A form with this system's options."""
        return compiled(form, PETSc.ScalarType, **self._options)

    def constrain(self, conditions: Conditions) -> None:
        """Bring the constraints up to date with the conditions, the mesh and the coefficients."""
        self.mesh_watcher.check(conditions.tied_edges(are_hinged=True))
        conditions.warn_if_outdated()
        is_same = not any_rank(self.comm, self.has_changed_here())

        is_in_place = (
            self.constraints is not None and self._constrained_at == self.mesh_watcher.moves
        )
        if is_in_place and conditions.differ_only_in_data(self.constraints.conditions):
            self.constraints.conditions = conditions
            if is_same:
                return
            self._inputs = []
            review(self.ufl_form, conditions)
            self.constraints.follow_coefficients()
        else:
            self._inputs = []
            review(self.ufl_form, conditions)
            self.constraints = ConstraintSet(conditions, self.ufl_form, self._unknown)
            self._constrained_at = self.mesh_watcher.moves
        self._inputs = [array.copy() for array in self._live_inputs()]
        self._assembled_for = None

    def has_changed_here(self) -> bool:
        """Whether this rank's coefficients or mesh differ from those of the constraints."""
        return not self._inputs or not all(map(np.array_equal, self._live_inputs(), self._inputs))

    @contextmanager
    def as_when_constrained(self) -> Iterator[None]:
        """For a while, give the coefficients and the mesh the values that they had then."""
        pairs = zip(self._live_inputs(), self._inputs, strict=True)
        changed = [(live, live.copy(), old) for live, old in pairs if not np.array_equal(live, old)]
        try:
            for live, _, old in changed:
                live[...] = old
            yield
        finally:
            for live, new, _ in changed:
                live[...] = new

    def _live_inputs(self) -> list[np.ndarray]:
        form = self.ufl_form
        inputs = [constant.value for constant in form.constants()]
        inputs += [f.x.array for f in form.coefficients() if _is_input(f, self._unknown)]
        return inputs + [domain.ufl_cargo().geometry.x for domain in form.ufl_domains()]

    def refresh(self) -> bool:
        """Assemble the matrix unless it is that of the present constraints, and tell which."""
        if self._assembled_for == self.constraints.version:
            return False
        self.assemble()
        return True

    def assemble(self, *, is_stiffness: bool = True) -> None:
        """Assemble the matrix for the present constraints. Only a stiffness has their springs."""
        self._assembled_for = None
        fixed = np.flatnonzero(self.constraints.is_fixed).astype(np.int32)
        bc = fem.dirichletbc(self._function, [fixed, fixed], self.V)
        self.A.zeroEntries()
        assemble_matrix(self.A, self.form, bcs=[bc])
        self.A.assemble(PETSc.Mat.AssemblyType.FLUSH)
        reduce_matrix(self.A, self.constraints, is_stiffness=is_stiffness)
        if not np.isfinite(self.A.norm(PETSc.NormType.FROBENIUS)):
            raise ValueError(f"The matrix of {self._name} is not finite. Check its coefficients.")
        self.diagonal = self.A.getDiagonal().array.copy()
        self._assembled_for = self.constraints.version

    def product(self, x: np.ndarray) -> np.ndarray:
        """The matrix times x on the free DOFs, computed from the form as in ``action``."""
        w = self.constraints.expand(x)
        return self.constraints.restrict(self.action(w) + self.constraints.spring_forces(w))

    def action(self, values: np.ndarray) -> np.ndarray:
        """a(w, v) for every v, from the owned DOFs of w.

        Taken from the form, its round-off is that of the curvatures and grows as h^-2. Taken from
        the matrix, it would grow as h^-4.
        """
        w, form = self._function, self._action
        w.x.array[: len(values)] = values
        w.x.scatter_forward()
        return assembled_vector(form)

    @cached_property
    def _function(self) -> fem.Function:
        return fem.Function(self.V, dtype=PETSc.ScalarType)

    @cached_property
    def _action(self) -> fem.Form:
        return self.compile(_acting_on(self.ufl_form, self._function))

    @cached_property
    def may_buckle(self) -> bool:
        """Whether the form has bending, and a term in both slopes as in-plane forces make."""
        common = [test & trial for test, trial in self._orders]
        return all(any(order in orders for orders in common) for order in (1, 2))

    @property
    def _orders(self) -> list[tuple[set[int], set[int]]]:
        """For each of the form's own terms, the orders of its arguments' derivatives."""
        kernels = getattr(self.form.module, "__name__", "")
        if kernels not in _orders_by_kernels:
            own = [term for term in self.ufl_form.integrals() if WEAK not in term.metadata()]
            _orders_by_kernels[kernels] = [argument_orders(integral) for integral in own]
        return _orders_by_kernels[kernels]

    def is_symmetric(self, conjugate: bool = False, other: PETSc.Mat | None = None) -> bool:
        """Whether the matrix, or another in its scaling, is its transpose or else Hermitian."""
        matrix = self.A if other is None else other
        scale = self.scale()
        x, product, transposed = (matrix.createVecLeft() for _ in range(3))
        x.array[:] = np.random.default_rng(self.comm.rank).uniform(-1, 1, len(scale)) / scale
        x.array[~self.is_free] = 0
        matrix.mult(x, product)
        (matrix.multHermitian if conjugate else matrix.multTranspose)(x, transposed)
        size = self.comm.allreduce(np.abs(product.array / scale).max(initial=0), op=MPI.MAX)
        gaps = np.abs(product.array - transposed.array) / scale
        return not any_rank(self.comm, gaps > 1e5 * _EPSILON * size)

    def is_form_symmetric(self, conjugate: bool = False) -> bool:
        """Whether the terms of lower order are symmetric, which a fine mesh's matrix hides."""
        if not has_plate(self.V.ufl_element()) or all(o == ({2}, {2}) for o in self._orders):
            return True
        motions = all_rigid_motions(self.V)
        pair = np.random.default_rng(0).uniform(-1, 1, (2, motions.shape[1])) @ motions.T
        work = self.comm.allreduce(pair @ np.transpose([*map(self.action, pair)]))
        noise = _EPSILON**1.5 * self.comm.allreduce(np.sum((self.scale() * pair) ** 2))
        gap = abs(work[0, 1] - (work[1, 0].conjugate() if conjugate else work[1, 0]))
        return self.comm.bcast(bool(gap <= 1e-11 * np.abs(work).max() + noise))

    def scale(self) -> np.ndarray:
        """The root of the diagonal, which scales the matrix to order one in any units."""
        diagonal = np.abs(self.diagonal)
        largest = self.comm.allreduce(diagonal.max(initial=0), op=MPI.MAX)
        return np.sqrt(np.where(diagonal > 0, diagonal, largest or 1))


def _acting_on(a: ufl.Form, w: fem.Function) -> ufl.Form:
    """The form a with w as its trial function; quicker than ``ufl.action``, which expands it."""
    if ufl.algorithms.analysis.has_type(a, ufl.classes.CoefficientDerivative):
        return ufl.action(a, w)
    return map_integrand_dags(Replacer({a.arguments()[1]: w}), a)


def _is_input(function: fem.Function, unknown: fem.Function | None) -> bool:
    """Whether a coefficient is the user's to set, unlike the unknown and the weak terms' field."""
    return function is not unknown and not hasattr(function, "_point_terms")
