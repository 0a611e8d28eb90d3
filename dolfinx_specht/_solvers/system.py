"""A bilinear form with its supports and its matrix."""

from functools import cached_property
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

import ufl
from dolfinx import fem, la
from dolfinx.fem.petsc import assemble_matrix

from .._elements.composite import has_plate
from .._fields.dofs import num_owned_dofs
from .._mechanics.rigid import all_rigid_motions
from .._parallel import any_rank, errors_shared
from .._supports.masks import checked_conditions, fixed_mask
from .preallocation import empty_matrix

RIGID = (
    "The supports leave a rigid-body motion free. Add supports or an elastic foundation, so that "
    "no part of the plate can translate or rotate."
)
_EPSILON = np.finfo(PETSc.RealType).eps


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
        A: The matrix, with the rows and columns of the identity at the fixed DOFs.
        is_free: For each owned DOF, whether no support fixes it.
        diagonal: The owned entries of the matrix's diagonal.
    """

    def __init__(self, a: ufl.Form, name: str = "a", **options: Any):
        self.V = form_space(a, 2, name)
        self.comm, self._name, self._ufl, self._options = self.V.mesh.comm, name, a, options
        self.form = self.compile(a)
        self.A = empty_matrix(self.form, self.V)
        self._inputs: list[np.ndarray] = []

    def compile(self, form: Any) -> fem.Form:
        """A form with this system's options."""
        return fem.form(form, dtype=PETSc.ScalarType, **self._options)

    def assemble(self, bcs: Any) -> bool:
        """Assemble the matrix unless nothing that enters it has changed, and tell which."""
        with errors_shared(self.comm):
            bcs = checked_conditions(self.V, bcs)
        is_fixed = fixed_mask(self.V, bcs)
        inputs = [is_fixed, fem.pack_constants(self.form), self.V.mesh.geometry.x]
        inputs += [f.x.array for f in self._ufl.coefficients()]
        is_same = bool(self._inputs) and all(map(np.array_equal, inputs, self._inputs))
        if self.comm.allreduce(is_same, op=MPI.LAND):
            return False

        self._inputs = []
        self.is_free = ~is_fixed[: num_owned_dofs(self.V)]
        self.A.zeroEntries()
        assemble_matrix(self.A, self.form, bcs=bcs)
        self.A.assemble()
        if not np.isfinite(self.A.norm(PETSc.NormType.FROBENIUS)):
            raise ValueError(f"The matrix of {self._name} is not finite. Check its coefficients.")
        self.diagonal = self.A.getDiagonal().array.copy()
        self._inputs = [array.copy() for array in inputs]
        return True

    def action(self, values: np.ndarray) -> np.ndarray:
        """a(w, v) for every v, from the owned DOFs of w.

        Taken from the form, its round-off is that of the curvatures and grows as h^-2. Taken from
        the matrix, it would grow as h^-4.
        """
        w, form = self._action
        w.x.array[: len(values)] = values
        w.x.scatter_forward()
        return assembled_vector(form)

    @cached_property
    def _action(self) -> tuple[fem.Function, fem.Form]:
        w = fem.Function(self.V, dtype=PETSc.ScalarType)
        return w, self.compile(ufl.action(self._ufl, w))

    def is_symmetric(self, conjugate: bool = False, other: PETSc.Mat | None = None) -> bool:
        """Whether the matrix, or another in its scaling, is its transpose or else Hermitian."""
        matrix, scale = self.A if other is None else other, self._scale()
        x, product, transposed = (matrix.createVecLeft() for _ in range(3))
        x.array[:] = np.random.default_rng(self.comm.rank).uniform(-1, 1, len(scale)) / scale
        x.array[~self.is_free] = 0
        matrix.mult(x, product)
        (matrix.multHermitian if conjugate else matrix.multTranspose)(x, transposed)
        size = self.comm.allreduce(np.abs(product.array / scale).max(initial=0), op=MPI.MAX)
        gaps = np.abs(product.array - transposed.array) / scale
        return not any_rank(self.comm, gaps > 1e5 * _EPSILON * size)

    def count_rigid_motions(self) -> int:
        """The number of independent rigid-body motions that nothing resists."""
        if not has_plate(self.V.ufl_element()) or self._is_plainly_held():
            return 0
        scale, motions = self._scale()[:, np.newaxis], all_rigid_motions(self.V)
        motions /= np.sqrt(self.comm.allreduce(np.sum((scale * motions) ** 2, axis=0)))
        x, product = self.A.createVecs()
        forces = np.empty(motions.shape, dtype=PETSc.ScalarType)
        for column, motion in enumerate(motions.T):
            x.array[:] = motion
            self.A.mult(x, product)
            forces[:, column] = product.array
        # A Gram matrix would square away the small singular values.
        triangles = self.comm.allgather(np.linalg.qr(forces / scale, mode="r"))
        _, sizes, combinations = np.linalg.svd(np.vstack(triangles))
        suspects = combinations[sizes < 1e6 * _EPSILON].conj() @ motions.T * self.is_free
        if len(suspects) == 0:
            return 0
        # Only the form is exact enough to tell a soft foundation from none.
        energies = self.comm.allreduce(
            suspects.conj() @ np.transpose([*map(self.action, suspects)])
        )
        return int(np.sum(np.linalg.svd(energies, compute_uv=False) < _EPSILON / 100))

    def _is_plainly_held(self) -> bool:
        """Whether every rigid-body motion moves the fixed DOFs by far more than round-off."""
        motions = all_rigid_motions(self.V, only=~self.is_free)
        squares = np.linalg.eigvalsh(self.comm.allreduce(motions.T @ motions))
        return self.comm.allreduce(bool(squares[0] > 1e-6 * squares[-1]), op=MPI.LAND)

    def _scale(self) -> np.ndarray:
        """What makes the matrix's entries of order one, whatever the units of the DOFs."""
        diagonal = np.abs(self.diagonal)
        largest = self.comm.allreduce(diagonal.max(initial=0), op=MPI.MAX)
        return np.sqrt(np.where(diagonal > 0, diagonal, largest or 1))
