"""Conditions that tie edges to other edges: periodic ones and hinges."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from dolfinx import fem

from .._elements.composite import has_plate
from .._elements.frame import TETRAHEDRON
from .._fields.dofs import scalar_type
from .._mechanics.material import not_negative
from .._mechanics.rigid import plate_components
from .._mesh.cells import precision
from .._mesh.outline import Outline, line_of
from .._parallel import errors_shared
from .components import scalar_parts
from .periodic_faces import NO_MOTION, WRONG_SHAPE, PeriodicFaces
from .records import Joint, Support

_TURNED_VECTORS = "A rotation may mix a vector's components. Tie each scalar V.sub(i)."


def periodic(
    V: fem.FunctionSpace, facets: Any, transform: Callable[[np.ndarray], Any]
) -> fem.DirichletBC:
    """Let the plate continue from some edges at their images, for this package's solvers.

    Collective.

    Args:
        V: A space or subspace. Its plate parts and its Lagrange parts are all tied.
        facets: Local indices of edges on the boundary, or of faces of tetrahedra.
        transform: A translation or rotation, as a function of points of shape (3, n). It takes
            these facets to their partners, which must match them node for node.

    Returns:
        An entry for ``bcs``. On a plate, its reaction's ``wall`` gives the forces across it.

    Raises:
        ValueError: If the transform is no rigid motion, or a facet has no partner.

    Example:
        >>> left = mesh.locate_entities_boundary(msh, 1, lambda x: np.isclose(x[0], 0))
        >>> joint = specht.periodic(V, left, lambda x: x + np.array([[1], [0], [0]]))
    """
    if isinstance(V, fem.FunctionSpace) and V.mesh.basix_cell() == TETRAHEDRON:
        return _periodic_solid(V, facets, transform)
    outline, sources = _half_edges(V, facets)
    with errors_shared(V.mesh.comm):
        # Points beside the edges tell a reflection from a motion.
        z = (outline.z[sources] + np.outer([0, 1, 1j], outline.chords[sources])).ravel()
        images = np.asarray(transform(np.array([z.real, z.imag, 0 * z.real])), dtype=float)
        if images.shape not in ((2, len(z)), (3, len(z))) or not np.isfinite(images).all():
            raise ValueError(WRONG_SHAPE)
        starts, ends, beside = (images[0] + 1j * images[1]).reshape(3, -1)
    tolerance = precision(V.mesh)
    turn = np.vdot(outline.chords[sources], ends - starts)
    moved = starts[0] + turn / abs(turn) * (z - z[0]) if turn else np.inf
    if not np.abs(moved - np.r_[starts, ends, beside]).max() <= 100 * tolerance:
        raise ValueError(NO_MOTION)
    if _has_vectors(V) and abs(np.angle(turn)) > 1e-3:
        raise ValueError(_TURNED_VECTORS)
    targets = outline.others_between(sources, starts, ends)
    is_reversed = outline.sector[sources] > 0
    bad = (targets < 0) | (is_reversed == (outline.sector[targets] > 0))
    if bad.any():
        middle = ((starts + ends) / 2)[bad.argmax()]
        raise ValueError(
            f"No edge with the plate on its far side matches the image at ({middle.real:.6g}, "
            f"{middle.imag:.6g}). Check transform, and mesh both sides alike, as by gmsh's "
            "setPeriodic."
        )
    return _joint(Joint(V, _pairs(outline, sources, targets), is_hinge=False))


def hinge(V: fem.FunctionSpace, facets: Any = None, *, stiffness: float = 0.0) -> fem.DirichletBC:
    """Let the two sides of a cut deflect together but turn apart, for this package's solvers.

    Collective.

    Args:
        V: A space or subspace on a mesh from ``cut``. Its Lagrange parts stay continuous.
        facets: Local indices of the edges, on either side or both. By default every cut.
        stiffness: For a semi-rigid joint, the moment per length that turns the sides apart by one
            radian. It is in the units of the form's rigidity, so scale it with the form.

    Returns:
        An entry for ``bcs``. Its reaction's ``wall`` gives the forces across the hinge.

    Raises:
        ValueError: If the edges are not the sides of a cut.

    Example:
        >>> slit = specht.cut(msh, mesh.locate_entities(msh, 1, lambda x: np.isclose(x[0], 0.5)))
        >>> W = fem.functionspace(slit, specht.element("quadratic Specht"))
        >>> bcs = [specht.hinge(W, stiffness=20.0)]
    """
    if not isinstance(stiffness, Real):
        raise TypeError("stiffness must be a number. To change it, make the hinge again.")
    stiffness = not_negative(stiffness, "The hinge's stiffness")
    outline, sources = _half_edges(V, facets)
    if stiffness > 0 and len(list(plate_components(V))) != 1:
        raise ValueError(
            "A hinge with a stiffness needs a space with one deflection. Pass its subspace, and "
            "give the other parts a hinge of their own."
        )
    targets = outline.twins()[sources]
    if (targets < 0).all() or (facets is not None and (targets < 0).any()):
        raise ValueError(
            "A hinge needs edges that lie on each other and have nodes of their own. Cut the mesh "
            "along it with dolfinx_specht.cut."
        )
    pairs = _pairs(outline, sources[targets >= 0], targets[targets >= 0])
    return _joint(Joint(V, pairs, is_hinge=True, stiffness=stiffness))


def _periodic_solid(
    V: fem.FunctionSpace, facets: Any, transform: Callable[[np.ndarray], Any]
) -> Support:
    for part in scalar_parts(V):
        _check_part(part)
    faces = PeriodicFaces(V.mesh, facets, transform)
    motion, _ = faces.match()
    if _has_vectors(V) and np.abs(motion.rotation - np.eye(3)).max() > 1e-3:
        raise ValueError(_TURNED_VECTORS)
    return _joint(Joint(V, np.zeros((2, 0), dtype=np.int64), is_hinge=False, faces=faces))


def _half_edges(V: fem.FunctionSpace, facets: Any) -> tuple[Outline, np.ndarray]:
    """The outline, and a half-edge for each of a joint's edges; or ValueError."""
    if not isinstance(V, fem.FunctionSpace) or V.mesh.topology.dim != 2:
        raise ValueError("This joint is for plates, and takes a function space in the plane first.")
    for part in scalar_parts(V):
        _check_part(part)
    line = line_of(V.mesh, facets, None)
    outline = Outline(V.mesh, [line])
    sources = 2 * np.searchsorted(outline.edges, line.edges)
    if not outline.is_boundary[sources].all():
        raise ValueError(
            "A joint needs edges on the boundary. Use dolfinx_specht.cut to make some."
        )
    return outline, sources


def _check_part(part: fem.FunctionSpace) -> None:
    """Raise ValueError unless a joint can tie a scalar space, or it has nothing on the edges."""
    element = part.ufl_element()
    layout = part.dofmap.dof_layout
    has_shared_dofs = len(layout.entity_closure_dofs(part.mesh.topology.dim - 1, 0)) > 0
    if has_shared_dofs and not has_plate(element) and element.family_name != "P":
        raise ValueError(
            f"A joint ties dolfinx_specht and Lagrange spaces, not {element.family_name}. Pass "
            "the subspaces that are to be tied."
        )


def _has_vectors(V: fem.FunctionSpace) -> bool:
    if V.ufl_element().is_mixed:
        return any(_has_vectors(V.sub(index)) for index in range(V.num_sub_spaces))
    return V.value_size > 1


def _pairs(outline: Outline, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """A joint's ``pairs``, from the half-edges of an outline."""
    return np.array([2 * outline.edges[h // 2] + h % 2 for h in (sources, targets)])


def _joint(record: Joint) -> Support:
    """A condition that fixes no DOF, and carries a joint's record."""
    V = record.space
    collapsed = V.collapse()[0] if len(V.component()) > 0 else V
    g = fem.Function(collapsed, dtype=scalar_type(V.mesh))
    no_dofs = np.zeros(0, dtype=np.int32)
    return Support(fem.dirichletbc(g, [no_dofs, no_dofs], V), g, record)
