"""A mesh of boxes or of straight triangles as UFL and FFCx should see it: with a constant Jacobian.

They treat quadrilaterals, hexahedra and all higher-order cells as curved, so that each second
derivative would bring in derivatives of the Jacobian, to be compiled and evaluated at every point.
"""

import numpy as np

import basix.ufl
import ufl

from .._elements.frame import axis_ends


class AffineMesh(ufl.Mesh):
    """The UFL domain of the same mesh, for those cells that are known to be affine."""

    def __init__(self, domain: ufl.Mesh):
        element = domain.ufl_coordinate_element()
        affine = _AffineCoordinate(element.basix_element)
        blocked = basix.ufl.blocked_element(affine, element.reference_value_shape)
        super().__init__(blocked, ufl_id=domain.ufl_id())

    def is_piecewise_linear_simplex_domain(self) -> bool:
        """UFL's test for a constant Jacobian."""
        return True


def vertex_nodes(geometry: basix.finite_element.FiniteElement) -> list[int]:
    """Which node of a coordinate element lies at each vertex."""
    return [nodes[0] for nodes in geometry.entity_dofs[0]]


class _AffineCoordinate(basix.ufl._BasixElement):
    """A coordinate element's nodes and hash, with the map that vertex 0 and its edges fix."""

    def __init__(self, geometry: basix.finite_element.FiniteElement):
        super().__init__(geometry)
        self._repr = f"affine view of coordinate element {geometry.hash():x}"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return super().__hash__()

    @property
    def embedded_superdegree(self) -> int:
        return 1

    @property
    def embedded_subdegree(self) -> int:
        return 1

    def get_component_element(self, flat_component: int) -> tuple["_AffineCoordinate", int, int]:
        return self, 0, 1

    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        table = np.zeros(super().tabulate(nderivs, points).shape)
        dim = points.shape[1]
        vertices = np.eye(self.dim)[vertex_nodes(self.basix_element)]
        gradients = vertices[axis_ends(self.basix_element.cell_type)] - vertices[0]
        table[0] = vertices[0] + points @ gradients
        if nderivs > 0:
            table[1 : 1 + dim] = gradients[:, np.newaxis]
        return table
