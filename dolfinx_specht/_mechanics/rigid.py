"""The rigid-body motions of a plate: the deflections 1, x and y."""

from collections.abc import Iterable, Iterator

import numpy as np

from dolfinx import fem

from .._elements.composite import has_plate
from .._elements.ufl_elements import PlateElement
from .._fields.dofs import num_owned_dofs
from .._fields.stencils import Stencils, owned_stencils
from .._mesh.cells import bounding_box


def plate_components(V: fem.FunctionSpace) -> Iterator[fem.FunctionSpace]:
    """The scalar plate spaces that a space consists of."""
    if isinstance(V.ufl_element(), PlateElement):
        yield V
    elif has_plate(V.ufl_element()):
        for index in range(V.num_sub_spaces):
            yield from plate_components(V.sub(index))


def component_values(V: fem.FunctionSpace, component: fem.FunctionSpace) -> np.ndarray:
    """The value of a function of V that is 1 in one scalar component, and 0 in all others."""
    if V.num_sub_spaces == 0:
        return np.full(V.value_shape, float(V._cpp_object.contains(component._cpp_object)))
    parts = [component_values(V.sub(i), component).ravel() for i in range(V.num_sub_spaces)]
    values = np.concatenate(parts)
    if V.ufl_element().is_symmetric:
        symmetry = V.ufl_element().pullback._symmetry
        values = values[[symmetry[index] for index in sorted(symmetry)]]
    return values.reshape(V.value_shape)


def rigid_motions(stencils: Iterable[Stencils], count: int, origin: np.ndarray) -> np.ndarray:
    """For each of ``count`` owned DOFs, its value on 1 and on each coordinate from the origin."""
    motions = np.zeros((count, 1 + len(origin)))
    for batch in stencils:
        linear = batch.value * (batch.x - origin[:, np.newaxis]) + batch.gradient
        motions[batch.dofs] = np.vstack([batch.value, linear]).T
    return motions


def all_rigid_motions(V: fem.FunctionSpace, only: np.ndarray | None = None) -> np.ndarray:
    """The rigid motions of each plate space in V, as columns, of size about 1. Collective.

    Args:
        V: A space with at least one plate space in it.
        only: The owned DOFs whose rows are wanted, as a mask. By default all.
    """
    lower, upper = bounding_box(V.mesh)
    count = num_owned_dofs(V)
    centre = (lower + upper) / 2
    parts = []
    for part in plate_components(V):
        motions = rigid_motions(owned_stencils(part, only), count, centre)
        parts.append((motions if only is None else motions[only]) / np.r_[1, upper - lower])
    return np.hstack(parts)
