"""The springs of a hinge that has a rotational stiffness.

They act on the polynomial that the DOFs of each edge give for the jump in slope. So a hinge that is
infinitely stiff ties just what the cells of a whole plate share.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

import basix

from .._elements.functionals import SLOPE
from .._supports.components import Component
from .._supports.lines import vertex_rows
from .._supports.records import Joint


class _Jump(NamedTuple):
    """One linear functional of the jump in slope, on each edge.

    Attributes:
        dofs: By edge, the global DOFs of both sides that give it.
        weights: Their weights.
        of_legendre: Its values on the Legendre polynomials along the edge.
    """

    dofs: np.ndarray
    weights: np.ndarray
    of_legendre: np.ndarray


_HIGHEST_DEGREE = 16  # of the slope along an edge, for any element


def hinge_springs(component: Component, joint: Joint) -> tuple[np.ndarray, np.ndarray]:
    """For each edge of a hinge, the global DOFs of both its sides and their stiffness matrix."""
    outline = component.outline
    pairs = outline.half_edges_of(joint.pairs)
    _, first = np.unique(pairs.min(axis=0) // 2, return_index=True)  # both sides may be listed
    pairs = pairs[:, first]
    jumps = [*_at_ends(component, pairs), *_on_edges(component, pairs)]
    if not jumps:
        raise ValueError("This element has no slopes on its edges, so a hinge cannot be elastic.")

    count = len(jumps)
    to_series = np.linalg.inv([jump.of_legendre[:count] for jump in jumps])
    dofs = np.hstack([jump.dofs for jump in jumps])
    weights = np.hstack([jump.weights for jump in jumps])
    jump_of_dof = np.repeat(np.arange(count), [jump.dofs.shape[1] for jump in jumps])
    series = to_series[:, jump_of_dof] * weights[:, np.newaxis]
    mean_squares = 1 / (2 * np.arange(count) + 1)
    lengths = np.abs(outline.chords[pairs[0]])
    matrices = np.einsum("e,n,eni,enj->eij", lengths, mean_squares, series, series)
    return dofs, joint.stiffness * matrices


def _at_ends(component: Component, pairs: np.ndarray) -> list[_Jump]:
    """The jump at both ends of each edge, and its derivative there if the element has that."""
    outline, jumps = component.outline, []
    half_lengths = np.abs(outline.chords[pairs[0]])[:, np.newaxis] / 2
    for position, leaving in ((-1, pairs), (1, pairs ^ 1)):
        tangents = -position * outline.tangent[leaving[0]]
        dofs = np.hstack(list(component.dofs.at_vertices[outline.start[leaving]]))
        rows = vertex_rows(component.definition, [1], tangents, outline.curvature[leaving[0]])
        for order, weights in rows:
            if weights.any(axis=1).all():
                weights = np.hstack([weights, -weights]) * half_lengths ** (order - 1)
                derivatives = legendre.legder(np.eye(_HIGHEST_DEGREE + 1), order - 1)
                jumps.append(_Jump(dofs, weights, np.array(legendre.legval(position, derivatives))))
    return jumps


def _on_edges(component: Component, pairs: np.ndarray) -> list[_Jump]:
    """The jumps in the edges' own DOFs for the slope."""
    definition = component.definition
    chords = component.outline.chords[pairs]
    orientations = np.sign(2 * np.sign(chords.real) + np.sign(chords.imag))
    start, end = basix.geometry(definition.cell)[basix.topology(definition.cell)[1][0]]
    jumps = []
    for column, dof in enumerate(f for f in definition.dofs if f.entity == (1, 0)):
        if dof.directions == SLOPE:
            # The DOF's normal points to the right of the oriented edge, and the jump's to the left.
            signs = -(orientations ** (1 + dof.is_odd))
            fractions = (np.array(dof.points) - start) @ (end - start) / np.sum((end - start) ** 2)
            of_legendre = dof.weights @ legendre.legvander(2 * fractions - 1, _HIGHEST_DEGREE)
            dofs = component.dofs.on_edges[pairs, column].T
            jumps.append(_Jump(dofs, signs.T * [1, -1], of_legendre))
    return jumps
