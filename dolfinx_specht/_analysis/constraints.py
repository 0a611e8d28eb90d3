"""The supports' exact conditions, for a user's own loop with PETSc or SLEPc."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import ufl
from dolfinx import fem

from .._constraints.constraint_set import ConstraintSet
from .._mesh.memory import placement
from .._parallel import any_rank
from .._supports.advice import review
from .._supports.conditions import Conditions


class Constraints:
    """Every function that meets some supports and joints, as w = P x + g with free unknowns x.

    Some corners are held by springs, with the energy (w - g)' S (w - g) / 2. They belong to the
    stiffness, so add them wherever its form is assembled. Everything here is collective, and the
    caller destroys the PETSc objects that methods return.

    Args:
        a: The stiffness form, or a Jacobian. It gives the space, and sizes the springs.
        bcs: The supports, joints and hand-made conditions.

    Attributes:
        P: A PETSc matrix, with a row for each DOF and a column for each free unknown.
        g: A Function that meets the conditions with their data.

    Raises:
        ValueError: If a support takes only compression, which is no linear condition.

    Example:
        >>> constraints = specht.Constraints(a, bcs)
        >>> A = constraints.assemble_matrix(fem.form(a), springs=True)
        >>> b = constraints.assemble_vector(fem.form(L), springs_at=None)
        >>> A.size[0] == b.size == constraints.P.size[1]
        True
    """

    def __init__(self, a: ufl.Form, bcs: Sequence[fem.DirichletBC] | None):
        from petsc4py import PETSc

        from .._solvers.reduction import distributed, prolongation
        from .._solvers.system import form_space

        self._V = form_space(a, 2, "a")
        conditions = Conditions(self._V, bcs)
        if conditions.may_lift_off:
            raise ValueError(
                "A support that takes only compression is no linear condition. Solve with "
                "PlateProblem or NonlinearPlateProblem."
            )
        review(a, conditions)
        self._set = ConstraintSet(conditions, a)
        self._placement = placement(self._V.mesh)
        self._springs = distributed(self._set, self._set.springs)
        self.P = prolongation(self._set)
        self.g = fem.Function(self._V, dtype=PETSc.ScalarType)
        self.update()

    def update(self) -> None:
        """Take the conditions' present data into ``g``, as after a support's own ``update``."""
        self._require_unmoved()
        self._set.conditions.warn_if_outdated()
        self._owned(self.g)[:] = self._set.lifting(self.g.dtype)
        self.g.x.scatter_forward()

    def expand(self, x: Any, u: fem.Function, *, homogeneous: bool = False) -> None:
        """Set a Function to P x + g; or to P x if it is homogeneous, as a mode or a rate is."""
        free = np.zeros(len(self._set.is_free), dtype=x.array_r.dtype)
        free[self._set.is_free] = x.array_r
        self._owned(u)[:] = self._set.expand(free) + (0 if homogeneous else self._owned(self.g))
        u.x.scatter_forward()

    def unknowns(self, u: fem.Function) -> Any:
        """The PETSc vector x for which P x + g has the same free DOFs as a Function."""
        x = self.P.createVecRight()
        x.array[:] = (self._owned(u) - self._owned(self.g))[self._set.is_free]
        return x

    def assemble_vector(self, form: fem.Form, *, springs_at: fem.Function | None) -> Any:
        """P' times a compiled linear form, as a PETSc vector.

        Args:
            form: The form.
            springs_at: If the form holds the bending forces of a Function, that Function; its
                springs' forces are added. None for a load.
        """
        from .._solvers.system import assembled_vector

        self._require_unmoved()
        forces = assembled_vector(form)
        if springs_at is not None:
            stretch = self._owned(springs_at) - self._owned(self.g)
            forces = forces + self._set.spring_forces(stretch)
        b = self.P.createVecRight()
        b.array[:] = self._set.restrict(forces)[self._set.is_free]
        return b

    def assemble_matrix(self, form: fem.Form, *, springs: bool) -> Any:
        """P' A P for a compiled bilinear form, as a PETSc matrix.

        Args:
            form: The form.
            springs: Whether to add the springs to A: True for the stiffness, False for a mass.
        """
        from dolfinx.fem.petsc import assemble_matrix

        self._require_unmoved()
        A = assemble_matrix(form)
        A.assemble()
        if A.getBlockSize() > 1:
            A.setBlockSize(1)
        if springs:
            A.axpy(1, self._springs, A.Structure.DIFFERENT_NONZERO_PATTERN)
        reduced = A.ptap(self.P)
        A.destroy()
        return reduced

    def _owned(self, function: fem.Function) -> np.ndarray:
        if not isinstance(function, fem.Function) or function.function_space != self._V:
            raise ValueError("Expected a Function on the space of the constraints.")
        return function.x.array[: len(self._set.is_free)]

    def _require_unmoved(self) -> None:
        msh = self._V.mesh
        if any_rank(msh.comm, placement(msh) != self._placement):
            raise ValueError("The mesh has moved since the constraints were made. Make them again.")
