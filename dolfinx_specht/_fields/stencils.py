"""Each DOF as a combination of the derivatives at one point, exact on the quadratics."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dolfinx import fem

from .._elements.functionals import Functional
from .._mesh.cells import Cells, batches
from .dofs import num_owned_dofs
from .interpolation import plate_definition


class Stencils(NamedTuple):
    """A batch of DOFs. The last axis of every array runs over them.

    Attributes:
        dofs: Their positions in ``Function.x.array``.
        cells: A cell that holds each.
        x: The points.
        value: The weight of the value there.
        gradient: The weights of the first derivatives.
        hessian: The weights of the second derivatives.
    """

    dofs: np.ndarray
    cells: np.ndarray
    x: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray


def owned_stencils(V: fem.FunctionSpace, only: np.ndarray | None = None) -> Iterator[Stencils]:
    """The DOFs that this rank owns, each once, of a scalar plate space or subspace.

    Args:
        V: The space.
        only: For each owned entry of a Function, whether it is wanted. By default all are.
    """
    layout, functionals = V.dofmap.list, plate_definition(V).dofs
    index_map = V.dofmap.index_map
    count = num_owned_dofs(V)
    places = np.full(count + V.dofmap.index_map_bs * index_map.num_ghosts, -1)
    places[layout.ravel()] = np.arange(layout.size)
    is_chosen = np.zeros(layout.size + 1, dtype=bool)
    is_chosen[places[:count] if only is None else places[:count][only]] = True
    is_chosen = is_chosen[:-1].reshape(layout.shape)

    for local, functional in enumerate(functionals):
        indices = np.flatnonzero(is_chosen[:, local])
        for batch in batches(len(indices)):
            cells = Cells(V.mesh, indices[batch])
            dofs = layout[cells.indices, local]
            yield Stencils(dofs, cells.indices, *_expansion(functional, cells))


def _expansion(f: Functional, cells: Cells) -> tuple[np.ndarray, ...]:
    """The mean of the functional's points, and its weights on the Taylor polynomial there."""
    points = np.array(f.points)
    J = cells.jacobian.transpose(1, 2, 0)
    centre = points.mean(axis=0)
    offsets = points - centre
    ones = np.ones(len(cells.indices))
    sign = cells.frame.orientations[f.entity[1]] if f.is_odd else ones
    total = sum(f.weights) if abs(sum(f.weights)) > 1e-12 * max(f.weights) else 0.0
    value = sign * total
    gradient = sign * (f.weights @ offsets @ J)
    hessian = np.zeros(J.shape)
    if not f.directions and len(points) > 1:
        hessian = np.einsum("irc,rs,jsc->ijc", J, offsets.T * f.weights @ offsets / 2, sign * J)
    for direction in f.directions:
        vector = np.array([c * ones for c in cells.frame.vector(direction, f.entity[1])])
        value, gradient, hessian = 0 * value, value * vector, gradient[:, np.newaxis] * vector
    return cells.push_forward(centre).T, value, gradient, hessian
