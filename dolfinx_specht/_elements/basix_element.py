"""The custom Basix element from which DOLFINx takes the DOF layout."""

import numpy as np

import basix

from .definition import Definition
from .frame import CELL


def create_basix_element(
    definition: Definition, dtype: np.dtype
) -> basix.finite_element.FiniteElement:
    """The element as it is on the reference cell.

    Basix ignores derivatives when it works out how DOFs behave under reflection of an edge, so
    each DOF is given as weights on point values, exact for polynomials of the element's degree.
    """
    degree = definition.space.degree
    lagrange = basix.create_element(
        basix.ElementFamily.P, CELL, degree, basix.LagrangeVariant.gll_warped
    )
    table = lagrange.tabulate(definition.order, definition.points)[..., 0]
    weights = definition.apply_on_reference(definition.dofs, table)

    points: list[list[np.ndarray]] = []
    matrices: list[list[np.ndarray]] = []
    for dim, entities in enumerate(basix.topology(CELL)):
        points.append([])
        matrices.append([])
        for index in range(len(entities)):
            rows = weights[[dof.entity == (dim, index) for dof in definition.dofs]]
            used = np.abs(rows).max(axis=0, initial=0) > 1e-13 * np.abs(weights).max()
            points[dim].append(np.array(lagrange.points[used], dtype=dtype, order="C"))
            matrices[dim].append(np.array(rows[:, None, used, None], dtype=dtype, order="C"))

    basis = (
        definition.nodal_coefficients[:, : len(definition.dofs)].T @ definition.space.coefficients
    )
    return basix.create_custom_element(
        CELL,
        (),
        np.array(basis, dtype=dtype, order="C"),
        points,
        matrices,
        0,
        basix.MapType.identity,
        basix.SobolevSpace.H1,
        False,
        definition.complete_degree,
        degree,
        basix.PolysetType.standard,
        dtype=dtype,
    )
