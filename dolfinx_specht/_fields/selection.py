"""DOFs by their kind."""

from typing import Any

import numpy as np

from dolfinx import fem

from .._elements.frame import Direction
from .._elements.functionals import Functional
from .._mesh.cells import all_cells
from .dofs import cell_dofs
from .interpolation import plate_definition

_LETTERS = {
    Direction.X: "x",
    Direction.Y: "y",
    Direction.Z: "z",
    Direction.TANGENT: "t",
    Direction.NORMAL: "n",
    Direction.BINORMAL: "n",
    Direction.FACE_NORMAL: "n",
}


def locate_dofs(V: fem.FunctionSpace, derivative: str = "") -> np.ndarray:
    """The owned and ghost entries of ``Function.x.array`` that hold one kind of DOF, ascending.

    Args:
        V: A plate space, or a subspace that is one.
        derivative: ``""`` for deflections and their means, letters such as ``"x"`` or ``"xy"`` for
            Cartesian derivatives, or ``"n"`` for the slopes across edges and faces.

    Returns:
        An array of indices.

    Raises:
        ValueError: If the element has no DOF of that kind.

    Example:
        >>> nodal_deflections = w.x.array[specht.locate_dofs(V)]
    """
    if not isinstance(V, fem.FunctionSpace):
        raise TypeError(f"locate_dofs takes a FunctionSpace first, not {type(V).__name__}.")
    kinds = [dof_kind(dof) for dof in plate_definition(V).dofs]
    wanted = "".join(sorted(derivative))
    if wanted not in kinds:
        known = ", ".join(map(repr, dict.fromkeys(kind for kind in kinds if kind is not None)))
        raise ValueError(f"This element has no DOFs of the kind {derivative!r}. It has {known}.")
    is_wanted = np.repeat([kind == wanted for kind in kinds], V.value_size)
    return np.unique(cell_dofs(V, all_cells(V.mesh))[:, is_wanted])


def dof_kind(dof: Functional) -> Any:
    """The letters of the derivative that a DOF takes, or None for a higher moment of the value."""
    letters = "".join(_LETTERS[direction] for direction in dof.directions)
    return letters if letters or np.isclose(sum(dof.weights), 1) else None
