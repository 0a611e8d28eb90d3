"""The moment, the shear and the torque along beams."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
from numpy.polynomial import legendre

import basix
import ufl

from .._elements.parts import plate_elements
from .._fields.evaluator import Evaluator
from .._mechanics.material import not_negative
from .._mechanics.members import beam_line, require_edge_measure
from .._mesh.cells import Cells, mesh_of
from .._mesh.outline import Outline
from .._mesh.polygons import distances
from .._parallel import errors_shared, sum_over_ranks
from .._warning import point_text
from .walls import LARGEST_BULGE

_IN_LINE = 0.97  # the least cosine between edges that count as one beam at a vertex


class BeamSection(NamedTuple):
    """The forces in a beam at some points. s runs along the beam, and n to its left.

    Attributes:
        moment: -EI w_ss, so that sagging is positive.
        shear: The force on the part behind the point, positive in the direction of the deflection.
            On a straight beam it is the moment's derivative.
        torque: -GJ w_sn.
    """

    moment: np.ndarray
    shear: np.ndarray
    torque: np.ndarray


@dataclass(frozen=True, eq=False)
class BeamForces:
    """The forces along some beams, the same on every rank.

    Attributes:
        edges: By edge, end and axis, the coordinates. An edge runs towards growing x, or towards
            growing y if it is within 17 degrees of that axis.
        moment: By edge and end, as in ``BeamSection``.
        shear: Likewise.
        torque: Likewise.
    """

    edges: np.ndarray
    moment: np.ndarray
    shear: np.ndarray
    torque: np.ndarray
    _series: np.ndarray = field(repr=False)  # by Legendre polynomial, force and edge
    _tolerance: float = field(repr=False)

    def at(self, points: npt.ArrayLike, direction: npt.ArrayLike | None = None) -> BeamSection:
        """The forces at points on the beams. At a vertex they are the means of both sides.

        Args:
            points: Shape (n, 2).
            direction: A vector along which s runs, and which picks the beam where several meet. By
                default s runs as ``edges`` do.

        Returns:
            A ``BeamSection``, with one entry of each force for each point.

        Raises:
            ValueError: If a point lies on no beam, or on several and there is no direction.
        """
        sections = [self._at(z, direction) for z in np.atleast_2d(points)[:, :2] @ [1, 1j]]
        return BeamSection(*np.reshape(sections, (-1, 3)).T)

    def _at(self, z: complex, direction: Any) -> np.ndarray:
        """The moment, the shear and the torque at one point, given as x + iy."""
        starts, ends = (self.edges @ [1, 1j]).T
        gaps = distances(z, starts, ends)
        lengths = np.abs(ends - starts)
        edges = np.flatnonzero(gaps <= gaps.min() + np.minimum(self._tolerance, 1e-3 * lengths))
        if not gaps.min() < LARGEST_BULGE * lengths[edges].max():
            raise ValueError(f"The point {point_text(z)} does not lie on a beam. See its edges.")
        tangents = (ends - starts)[edges] / lengths[edges]
        wanted = tangents[0] if direction is None else complex(*np.ravel(direction)[:2])
        cosines = (tangents * np.conj(wanted)).real / (abs(wanted) or 1)
        if np.abs(cosines).max() < 0.1:
            raise ValueError(f"No beam runs in this direction at {point_text(z)}.")
        is_in_line = np.abs(cosines) >= _IN_LINE * np.abs(cosines).max()
        if direction is None and not is_in_line.all():
            raise ValueError(f"Several beams meet at {point_text(z)}. Pass the direction of one.")

        edges, cosines = edges[is_in_line], cosines[is_in_line]
        fractions = ((z - starts[edges]) / (ends - starts)[edges]).real.clip(0, 1)
        forces = legendre.legval(2 * fractions - 1, self._series[:, :, edges], tensor=False)
        forces[1] *= np.sign(cosines)
        return forces.mean(axis=1)


def beam_forces(w: Any, ds: ufl.Measure, *, EI: Any, GJ: Any = 0.0) -> BeamForces:
    """The moment, the shear and the torque in the beams of a ``beam_form``. Collective.

    Their means over each edge are in equilibrium with the slab's nodal forces. A concentrated force
    on a beam should lie at a vertex, where the shear can jump.

    Args:
        w: The deflection: a Function or a component of one.
        ds: As for ``beam_form``.
        EI: As for ``beam_form``.
        GJ: As for ``beam_form``.

    Returns:
        A ``BeamForces``, whose ``at(points)`` gives the three at points.

    Raises:
        ValueError: If no edge has the tag, or the element's deflection jumps between cells.

    Example:
        >>> rib = mesh.locate_entities(msh, 1, lambda x: np.isclose(x[1], 0.5))
        >>> dS = ufl.dS(msh, subdomain_data=mesh.meshtags(msh, 1, rib, 1))
        >>> w = specht.PlateProblem(a + specht.beam_form(u, v, dS(1), EI=5.0), L, bcs=bcs).solve()
        >>> moment, shear, torque = specht.beam_forces(w, dS(1), EI=5.0).at([(0.5, 0.5)])
    """
    require_edge_measure(ds, "beam_forces")
    if getattr(w, "ufl_shape", None) != () or not plate_elements(w) or mesh_of(w).topology.dim != 2:
        raise ValueError("beam_forces is for plates, and takes a scalar deflection in the plane.")
    definitions = [plate.definition for plate in plate_elements(w)]
    if not all(definition.is_continuous for definition in definitions):
        raise ValueError(
            "The deflection of this element jumps between cells, so it cannot carry a beam. Use "
            "the quadratic Specht element."
        )
    degree = max(3, *(definition.complete_degree for definition in definitions))
    msh = mesh_of(w)
    line = beam_line(msh, ds)
    outline = Outline(msh, [line])

    half_edges = outline.half_edges_on(line)
    half_edges = half_edges[outline.runs_forwards(half_edges)]
    twins = outline.twins()[half_edges]
    twins[~np.isin(twins // 2, half_edges // 2)] = -1
    is_kept = (twins < 0) | (outline.sector[half_edges] > 0)  # of a cut, the side on the left
    half_edges, twins = half_edges[is_kept], twins[is_kept]

    stiffnesses = not_negative(EI, "EI"), not_negative(GJ, "GJ")
    moment, torque, lengths = _series_on_edges(w, stiffnesses, outline, (half_edges, twins), degree)
    if degree == 3:
        # A cubic gives only the mean shear and torque, so their changes come from the neighbours.
        shear_slopes = _slopes(outline, half_edges, 2 * moment[1] / lengths, lengths, is_odd=True)
        moment = np.vstack([moment, shear_slopes * lengths**2 / 12])
        torque_slopes = _slopes(outline, half_edges, torque[0], lengths, is_odd=False)
        torque = np.array([torque[0], torque_slopes * lengths / 2, 0 * lengths])

    turns = np.angle(-outline.tangent[half_edges ^ 1] / outline.tangent[half_edges])
    curvatures = outline.is_arc[half_edges] * turns / lengths
    shear = np.pad(legendre.legder(moment), [(0, 1), (0, 0)]) * 2 / lengths - curvatures * torque

    ends = outline.z[np.c_[half_edges, half_edges ^ 1]]
    order = np.argsort(ends.sum(axis=1))
    series = np.stack([moment, shear, torque], axis=1)[:, :, order]
    at_ends = legendre.legval(np.array([-1.0, 1.0]), series)
    edges = np.stack([ends.real, ends.imag], axis=-1)[order]
    return BeamForces(edges, at_ends[0], at_ends[1], at_ends[2], series, outline.precision)


def _series_on_edges(
    w: Any,
    stiffnesses: tuple[Any, Any],
    outline: Outline,
    sides: tuple[np.ndarray, np.ndarray],
    degree: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Legendre series of the moment and of the torque, and the edges' lengths. Collective.

    Args:
        w: The deflection.
        stiffnesses: EI and GJ.
        outline: One that has the beams.
        sides: A half-edge for each edge of the beams; and its twin on a cut, or -1.
        degree: That of the deflection along an edge.
    """
    msh = mesh_of(w)
    facets = outline.facets
    count = len(sides[0])
    edge_of = np.full(len(outline.z) + 1, -1)
    for half_edges in sides:
        edge_of[half_edges] = np.arange(count)
    pairs, first_end = np.nonzero(edge_of[outline.half_edges] >= 0)
    edges = edge_of[outline.half_edges[pairs, first_end]]

    cells = Cells(msh, facets.cells[pairs])
    corners = basix.geometry(cells.type)[basix.topology(cells.type)[1]][facets.local[pairs]]
    start = corners[np.arange(len(pairs)), first_end, np.newaxis]
    step = corners[np.arange(len(pairs)), 1 - first_end, np.newaxis] - start
    nodes, weights = legendre.leggauss(degree + 1)
    X = start + step * (nodes[:, np.newaxis] + 1) / 2

    hessian = ufl.grad(ufl.grad(w))
    evaluator = Evaluator(
        ufl.as_vector([hessian[0, 0], hessian[0, 1], hessian[1, 1], *stiffnesses])
    )
    totals = np.zeros((count, 6, len(nodes)), dtype=evaluator.dtype)
    with errors_shared(msh.comm):
        if len(pairs) > 0:
            xx, xy, yy, EI, GJ = np.moveaxis(evaluator(cells, cells.straightened(X)), 2, 0)
            tangents, _, speeds = cells.along(X, step)
            tx, ty = np.moveaxis(tangents, 2, 0)
            bending = xx * tx**2 + 2 * xy * tx * ty + yy * ty**2
            twisting = (yy - xx) * tx * ty + xy * (tx**2 - ty**2)
            samples = [bending, twisting, EI, GJ, speeds, np.ones(speeds.shape)]
            np.add.at(totals, edges, np.stack(samples, axis=1))
    totals = sum_over_ranks(msh.comm, totals)
    bending, twisting, EI, GJ, speeds, _ = np.moveaxis(totals / totals[:, -1:], 1, 0)

    polynomials = legendre.legvander(nodes, degree - 2).T
    projection = polynomials * weights * (np.arange(degree - 1) + 0.5)[:, np.newaxis]
    return (
        projection @ (-EI * bending).T,
        projection @ (-GJ * twisting).T,
        speeds.real @ weights / 2,
    )


def _slopes(
    outline: Outline,
    half_edges: np.ndarray,
    means: np.ndarray,
    lengths: np.ndarray,
    *,
    is_odd: bool,
) -> np.ndarray:
    """The derivative along each edge of a force, from its means on the edges before and after.

    The force jumps at a column or a load. So the lesser difference counts for more, as in the
    limiter of van Albada, van Leer and Roberts (1982).

    Args:
        outline: One that has the beams.
        half_edges: One for each edge of the beams.
        means: The force on each.
        lengths: Their lengths.
        is_odd: Whether the force changes its sign with the beam's direction.
    """
    edge_of = np.full(len(outline.z) + 1, -1)
    signs = np.ones(len(outline.z) + 1)
    edge_of[half_edges] = edge_of[half_edges ^ 1] = np.arange(len(half_edges))
    signs[half_edges ^ 1] = -1

    differences, exists = [], []
    for sense, leaving in ((1, half_edges), (-1, half_edges ^ 1)):
        onward = outline.onward[leaving]
        others = edge_of[onward]
        their_means = means[others] * (sense * signs[onward] if is_odd else 1)
        differences.append(2 * sense * (their_means - means) / (lengths + lengths[others]))
        exists.append(others >= 0)
    after = np.where(exists[0], differences[0], exists[1] * differences[1])
    before = np.where(exists[1], differences[1], after)
    squares = np.abs(after) ** 2, np.abs(before) ** 2
    total = squares[0] + squares[1]
    return (after * squares[1] + before * squares[0]) / np.where(total > 0, total, 1)
