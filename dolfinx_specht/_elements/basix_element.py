"""The custom Basix element from which DOLFINx takes the DOF layout."""

import numpy as np

import basix

from .definition import Definition
from .frame import TETRAHEDRON, TRIANGLE
from .spaces import PolynomialSpace

_STAND_IN_DEGREE = 8


def create_basix_element(
    definition: Definition, dtype: np.dtype
) -> basix.finite_element.FiniteElement:
    """The element as it is on the reference cell, or a stand-in where Basix cannot hold that.

    Basix holds polynomials only. It would also have DOLFINx flip odd DOFs by the vertex numbers,
    whereas T orients them by the coordinates; and likewise all slopes on a tetrahedron.
    """
    space = definition.space
    is_oriented = definition.cell == TETRAHEDRON or any(dof.is_odd for dof in definition.dofs)
    if isinstance(space, PolynomialSpace) and not is_oriented:
        degree = space.degree
        nodes, weights, basis = _on_reference(definition, space)
    else:
        # Its lattice needs a point on the diagonal for each DOF of an edge, and one for each other.
        on_edge = sum(dof.entity == (1, 0) for dof in definition.dofs)
        degree = max(_STAND_IN_DEGREE, 2 * on_edge - 2)
        while (degree + 1) * (degree + 2) // 2 - degree // 2 - 1 < len(definition.dofs) - on_edge:
            degree += 1
        nodes, weights, basis = _stand_in(definition, degree)

    points: list[list[np.ndarray]] = []
    matrices: list[list[np.ndarray]] = []
    for dim, entities in enumerate(basix.topology(definition.cell)):
        points.append([])
        matrices.append([])
        for index in range(len(entities)):
            rows = weights[[dof.entity == (dim, index) for dof in definition.dofs]]
            used = np.abs(rows).max(axis=0, initial=0) > 1e-13 * np.abs(weights).max()
            points[dim].append(np.array(nodes[used], dtype=dtype, order="C"))
            matrices[dim].append(np.array(rows[:, None, used, None], dtype=dtype, order="C"))

    # On a box, Basix counts the degree in each coordinate.
    is_simplex = len(basix.geometry(definition.cell)) == definition.dim + 1
    return basix.create_custom_element(
        definition.cell,
        (),
        np.array(basis, dtype=dtype, order="C"),
        points,
        matrices,
        0,
        basix.MapType.identity,
        basix.SobolevSpace.H1 if definition.is_continuous else basix.SobolevSpace.L2,
        False,
        definition.complete_degree // (1 if is_simplex else definition.dim),
        degree,
        basix.PolysetType.standard,
        dtype=dtype,
    )


def _on_reference(definition: Definition, space: PolynomialSpace) -> tuple[np.ndarray, ...]:
    """Points, the DOFs as weights on them, and the basis in orthonormal polynomials.

    Basix ignores derivatives when it works out how DOFs behave under reflection of an edge, so
    each DOF is given as weights on point values, exact for polynomials of the element's degree.
    """
    lagrange = basix.create_element(
        basix.ElementFamily.P, space.cell, space.degree, basix.LagrangeVariant.gll_warped
    )
    table = lagrange.tabulate(definition.order, definition.points)[..., 0]
    basis = definition.nodal_coefficients @ definition.reference_transformation()
    weights = definition.apply_on_reference(definition.dofs, table)
    return lagrange.points, weights, basis.T @ space.coefficients


def _stand_in(definition: Definition, degree: int) -> tuple[np.ndarray, ...]:
    """Points, weights and basis of an unrelated element with as many DOFs on each entity."""
    points = _stand_in_points(definition, degree)
    basis = PolynomialSpace(degree=degree, cell=definition.cell).tabulate(0, points)[0]
    # Not 1, or DOLFINx would take the DOFs for point values; and its own for each element,
    # because DOLFINx tells elements apart by Basix's hash.
    weight = 2 + int(definition.digest(), 16) / 16**16
    return points, weight * np.eye(len(points)), basis


def _stand_in_points(definition: Definition, degree: int) -> np.ndarray:
    """A point for each DOF, such that Basix finds no DOF to change with the vertex order.

    Basix tries the symmetries of edge 0 and of face 0, so their points must stay in place.
    """
    cell = definition.cell
    lattice = basix.create_lattice(
        cell, degree, basix.LatticeType.gll, True, basix.LatticeSimplexMethod.warp
    )
    x, y = lattice.T[:2]
    on_face_axis = np.zeros(len(lattice), dtype=bool)
    if cell == TETRAHEDRON:
        on_mirror = np.isclose(y, lattice[:, 2])
        on_face_axis = on_mirror & np.isclose(x, y)
    else:
        on_mirror = np.isclose(x, y if cell == TRIANGLE else 0.5)
    others = iter(lattice[~on_mirror])
    sources = {(1, 0): iter(lattice[on_mirror & ~on_face_axis])}
    if cell == TETRAHEDRON:
        sources[2, 0] = iter(lattice[on_face_axis])
    return np.array([next(sources.get(dof.entity, others)) for dof in definition.dofs])
