"""What beams that lie on walls would add to the stiffness of a corner's released DOFs."""

from typing import Any

import numpy as np

import basix
from dolfinx import mesh

from .._fields.basis import basis_jets
from .._mesh.cells import Cells
from .springs import DiscretePatch
from .survey import Survey


def stiffness_of_beams(
    msh: mesh.Mesh, survey: Survey, walls: np.ndarray, discrete: DiscretePatch
) -> Any:
    """The stiffness of the beams on some half-edges, on the corner's DOFs; or zero."""
    patch, definition = discrete.patch, discrete.definition
    per_vertex = sum(dof.entity == (0, 0) for dof in definition.dofs)
    nodes, weights = np.polynomial.legendre.leggauss(definition.space.degree)
    total: Any = 0.0
    for half_edge in walls[survey.has_curvature[walls, 0]]:
        start, end = survey.vertices[survey.start[[half_edge, half_edge ^ 1]]]
        cell = np.argmax(np.isin(patch.vertices, [start, end]).sum(axis=1))
        first, second = (np.argmax(patch.vertices[cell] == vertex) for vertex in (start, end))
        z = patch.radius * patch.z[[cell]]
        cells = Cells(msh, np.zeros(1, dtype=int), np.stack([z.real, z.imag], axis=-1))
        a, b = basix.geometry(definition.cell)[[first, second]]
        X = a + np.outer((nodes + 1) / 2, b - a)
        hessians = basis_jets(definition, cells, X[np.newaxis], 2)[2][0]

        chord = z[0, second] - z[0, first]
        t = np.array([chord.real, chord.imag]) / abs(chord)
        by_vertex = np.zeros((len(X), len(patch.centres), per_vertex))
        own = hessians[:, per_vertex * first : per_vertex * (first + 1)]
        # The value stays held, so only the derivatives matter.
        by_vertex[:, np.searchsorted(patch.centres, start), 1:] = (own @ t @ t)[:, 1:]
        curvatures = by_vertex.reshape(len(X), -1)
        factor = survey.EI[half_edge] * abs(chord) / 2
        total = total + factor * (curvatures.T * weights) @ curvatures
    return total
