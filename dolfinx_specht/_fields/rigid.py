"""The rigid-body motions of a plate: the deflections 1, x and y."""

from collections.abc import Iterator, Sequence

import numpy as np

from dolfinx import fem

from .._elements.composite import has_plate
from .._elements.ufl_elements import PlateElement
from .stencils import Stencils


def plate_components(V: fem.FunctionSpace) -> Iterator[fem.FunctionSpace]:
    """The scalar plate spaces that a space consists of."""
    if isinstance(V.ufl_element(), PlateElement):
        yield V
    elif has_plate(V.ufl_element()):
        for index in range(V.num_sub_spaces):
            yield from plate_components(V.sub(index))


def rigid_motions(stencils: Sequence[Stencils], count: int, origin: np.ndarray) -> np.ndarray:
    """For each of ``count`` owned DOFs, its value on 1 and on each coordinate from the origin."""
    motions = np.zeros((count, 1 + len(origin)))
    for batch in stencils:
        linear = batch.value * (batch.x - origin[:, np.newaxis]) + batch.gradient
        motions[batch.dofs] = np.vstack([batch.value, linear]).T
    return motions
