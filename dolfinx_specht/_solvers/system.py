"""A bilinear form with its supports and its matrix."""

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
from .._elements.composite import has_plate
from .._elements.orders import argument_orders
from .._mechanics.rigid import all_rigid_motions
from .._mesh.guard import Guard
from .._parallel import any_rank, errors_shared
from .._supports.advice import WEAK, review
from .._supports.constraints import Constraints
from .._supports.masks import checked_conditions
from .._supports.parts import Parts
from .._supports.support import Joint, Support
from .._versions import condition_space
from .preallocation import empty_matrix
from .reduction import Reduction

RIGID = (
    "The supports leave a rigid-body motion free. Add supports or an elastic foundation, so that "
    "no part of the plate can translate, or rotate about a support or a hinge."
)
_EPSILON = np.finfo(PETSc.RealType).eps
_is_bending: dict[str, bool] = {}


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
    """Creating one, and every method, is collective.

    Args:
        a: The form.
        name: What messages call it.
        **options: For ``fem.form``.

    Attributes:
        A: The matrix on the free DOFs, with the rows and columns of the identity at the others.
        constraints: The supports' conditions.
        reduction: Their elimination.
        is_free: For each owned DOF, whether it is neither fixed nor follows from others.
        diagonal: The owned entries of the matrix's diagonal.
    """

    def __init__(self, a: ufl.Form, name: str = "a", **options: Any):
        self.V = form_space(a, 2, name)
        if (real := self.V.mesh.geometry.x.dtype) != PETSc.RealType:
            raise ValueError(
                f"The mesh has type {real}, but PETSc is built for {np.dtype(PETSc.RealType)}. "
                "Create the mesh and the element with PETSc's precision."
            )
        self.comm, self._name, self.ufl_form, self._options = self.V.mesh.comm, name, a, options
        self.form = self.compile(a)
        self.A = empty_matrix(self.form, self.V)
        self._parts, self.guard = Parts(self.V, a), Guard(a, self.V)
        self._inputs: list[np.ndarray] = []
        self.bcs: list[fem.DirichletBC] = []

    def compile(self, form: Any) -> fem.Form:
        """A form with this system's options."""
        return compiled(form, PETSc.ScalarType, **self._options)

    def assemble(self, bcs: Any) -> bool:
        """Assemble the matrix unless nothing that enters it has changed, and tell which."""
        with errors_shared(self.comm):
            bcs = checked_conditions(self.V, bcs)
        hinges = [bc._pairs.ravel() // 2 for bc in bcs if isinstance(bc, Joint) and bc._is_hinge]
        self.guard.check(np.concatenate([[], *hinges]))
        for bc in (bc for bc in bcs if isinstance(bc, Support)):
            bc._notice_motion(is_stock=False)
        is_same = bool(self._inputs) and all(map(np.array_equal, self._read(), self._inputs))
        is_same = is_same and len(bcs) == len(self.bcs) and all(map(_holds_alike, bcs, self.bcs))
        is_same = self.comm.allreduce(is_same, op=MPI.LAND)
        if is_same and all(new is old for new, old in zip(bcs, self.bcs, strict=True)):
            return False

        inputs, self._inputs, self.bcs = self._inputs, [], bcs
        review(self.ufl_form, self.V, bcs)
        parts = list(self._parts(bcs))
        for part in parts:
            part.update_weak_terms()
        self.constraints = Constraints(self.V, bcs, parts)
        if not is_same:
            self.reduction = Reduction(self.V, self.constraints)
            self._assemble(is_stiffness=True)
        self._inputs = inputs if is_same else [array.copy() for array in self._read()]
        return not is_same

    def assemble_like(self, stiffness: "System") -> None:
        """Assemble the matrix on another system's free DOFs, without its springs."""
        self.constraints, self.reduction = stiffness.constraints, stiffness.reduction
        self._assemble(is_stiffness=False)

    def _read(self) -> list[np.ndarray]:
        """All that enters the matrix, apart from the supports."""
        arrays = [fem.pack_constants(self.form), np.array(self.guard.moves)]
        return arrays + [f.x.array for f in self.ufl_form.coefficients()]

    def _assemble(self, *, is_stiffness: bool) -> None:
        self.is_free = self.reduction.is_free
        fixed = np.flatnonzero(self.constraints.is_fixed).astype(np.int32)
        bc = fem.dirichletbc(self._function, [fixed, fixed], self.V)
        self.A.zeroEntries()
        assemble_matrix(self.A, self.form, bcs=[bc])
        self.A.assemble(PETSc.Mat.AssemblyType.FLUSH)
        self.reduction.reduce(self.A, is_stiffness=is_stiffness)
        if not np.isfinite(self.A.norm(PETSc.NormType.FROBENIUS)):
            raise ValueError(f"The matrix of {self._name} is not finite. Check its coefficients.")
        self.diagonal = self.A.getDiagonal().array.copy()

    def product(self, x: np.ndarray) -> np.ndarray:
        """The matrix times x on the free DOFs, computed from the form as in ``action``."""
        w = self.reduction.expand(x)
        return self.reduction.restrict(self.action(w) + self.reduction.spring_forces(w))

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

    def is_symmetric(self, conjugate: bool = False, other: PETSc.Mat | None = None) -> bool:
        """Whether the matrix, or another in its scaling, is its transpose or else Hermitian."""
        matrix, scale = self.A if other is None else other, self.scale()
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
        if not has_plate(self.V.ufl_element()) or _has_only_curvatures(
            self.form.module, self.ufl_form
        ):
            return True
        motions = all_rigid_motions(self.V)
        pair = np.random.default_rng(0).uniform(-1, 1, (2, motions.shape[1])) @ motions.T
        work = self.comm.allreduce(pair @ np.transpose([*map(self.action, pair)]))
        noise = _EPSILON**1.5 * self.comm.allreduce(np.sum((self.scale() * pair) ** 2))
        gap = abs(work[0, 1] - (work[1, 0].conjugate() if conjugate else work[1, 0]))
        return self.comm.bcast(bool(gap <= 1e-11 * np.abs(work).max() + noise))

    def scale(self) -> np.ndarray:
        """What makes the matrix's entries of order one, whatever the units of the DOFs."""
        diagonal = np.abs(self.diagonal)
        largest = self.comm.allreduce(diagonal.max(initial=0), op=MPI.MAX)
        return np.sqrt(np.where(diagonal > 0, diagonal, largest or 1))


def _has_only_curvatures(kernels: Any, a: ufl.Form) -> bool:
    """Whether a form's own terms do; that is the same for all forms with the same kernels."""
    if kernels.__name__ not in _is_bending:
        own = [integral for integral in a.integrals() if WEAK not in integral.metadata()]
        _is_bending[kernels.__name__] = all(argument_orders(i) == ({2}, {2}) for i in own)
    return _is_bending[kernels.__name__]


def _acting_on(a: ufl.Form, w: fem.Function) -> ufl.Form:
    """As ``ufl.action``, which takes long over derivatives that the compiler will expand anyway."""
    if ufl.algorithms.analysis.has_type(a, ufl.classes.CoefficientDerivative):
        return ufl.action(a, w)
    return map_integrand_dags(Replacer({a.arguments()[1]: w}), a)


def _holds_alike(a: fem.DirichletBC, b: fem.DirichletBC) -> bool:
    """Whether two conditions differ only in their data."""
    if isinstance(a, Joint) or isinstance(b, Joint):
        return a is b
    lines: list[Any] = [bc._line if isinstance(bc, Support) else None for bc in (a, b)]
    first, second = (() if line is None else (*line.line, line.held) for line in lines)
    is_alike = len(first) == len(second) and all(map(np.array_equal, first, second))
    is_alike = is_alike and list(condition_space(a).component()) == list(
        condition_space(b).component()
    )
    return is_alike and np.array_equal(a.dof_indices()[0], b.dof_indices()[0])
