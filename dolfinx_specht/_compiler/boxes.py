"""A mesh of boxes as UFL and FFCx should see it: with a constant Jacobian.

They treat quadrilaterals and hexahedra as multilinear, so that each second derivative would bring
in derivatives of the Jacobian, to be compiled and then evaluated at every point.
"""

import numpy as np

import basix.ufl
import ufl

from .._elements.frame import AXIS_ENDS


class BoxMesh(ufl.Mesh):
    """The UFL domain of the same mesh, once its cells are known to be boxes."""

    def __init__(self, domain: ufl.Mesh):
        element = domain.ufl_coordinate_element()
        affine = _AffineCoordinate(element.basix_element)
        blocked = basix.ufl.blocked_element(affine, element.reference_value_shape)
        super().__init__(blocked, ufl_id=domain.ufl_id())

    def is_piecewise_linear_simplex_domain(self) -> bool:
        """UFL's test for a constant Jacobian."""
        return True


class _AffineCoordinate(basix.ufl._BasixElement):
    """The multilinear element's vertices and hash, with the map that vertex 0 and its edges fix."""

    def __init__(self, multilinear: basix.finite_element.FiniteElement):
        super().__init__(multilinear)
        self._repr = (
            f"affine coordinate element ({multilinear.cell_type.name}, {multilinear.dtype})"
        )

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return super().__hash__()

    def get_component_element(self, flat_component: int) -> tuple["_AffineCoordinate", int, int]:
        return self, 0, 1

    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        table = np.zeros(super().tabulate(nderivs, points).shape)
        dim = points.shape[1]
        gradients = np.eye(self.dim)[list(AXIS_ENDS[:dim])] - np.eye(self.dim)[0]
        table[0] = np.eye(self.dim)[0] + points @ gradients
        if nderivs > 0:
            table[1 : 1 + dim] = gradients[:, np.newaxis]
        return table
