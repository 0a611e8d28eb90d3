"""Which DOFs a list of boundary conditions fixes."""

from typing import Any

import numpy as np

from dolfinx import fem

from .._fields.dofs import dof_vector
from .._versions import condition_space


def checked_conditions(V: fem.FunctionSpace, bcs: Any) -> list[fem.DirichletBC]:
    """The conditions as a list. DOLFINx would ignore one on another space."""
    bcs = [] if bcs is None else [bcs] if isinstance(bcs, fem.DirichletBC) else list(bcs)
    for bc in bcs:
        if not isinstance(bc, fem.DirichletBC):
            raise TypeError(f"bcs must be a list of DirichletBC objects, not {type(bc).__name__}.")
        if not V._cpp_object.contains(condition_space(bc)):
            raise ValueError(
                "A support belongs to another function space. Create it on the space of the form, "
                "or on a subspace of that."
            )
    return bcs


def fixed_mask(V: fem.FunctionSpace, bcs: list[fem.DirichletBC]) -> np.ndarray:
    """For each owned and ghost entry of a Function, whether its owner fixes it. Collective."""
    marks = dof_vector(V)
    for bc in bcs:
        marks.array[bc.dof_indices()[0]] = 1
    marks.scatter_forward()
    return marks.array > 0
