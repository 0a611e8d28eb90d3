"""The linear conditions of hinges and periodic edges."""

from collections.abc import Iterator

import numpy as np

from .._elements.composite import has_plate
from .._mesh.outline import Outline
from .._supports.components import Component, OutlineDofs, scalar_parts
from .._supports.lines import vertex_rows
from .._supports.records import Joint
from .rows import Rows, Step, vertex_orders


def ties_at_vertices(component: Component, joint: Joint) -> Iterator[Rows]:
    """Equal derivatives at the vertices of a plate: along a hinge, and otherwise all."""
    outline, definition = component.outline, component.definition
    pairs = outline.half_edges_of(joint.pairs)
    from_both_ends = np.hstack([pairs, pairs ^ 1])
    source = from_both_ends[0]
    if joint.is_hinge:
        held = [0]
        frames = [(outline.tangent[source], outline.curvature[source])] * 2
    else:
        turn = np.vdot(*outline.chords[pairs])
        held = list(range(definition.order + 1))
        frames = [(np.full(len(source), axis), 0j) for axis in (1 + 0j, turn / abs(turn))]

    vertices = outline.start[from_both_ends]
    dofs = np.hstack(list(component.dofs.at_vertices[vertices]))
    lengths = outline.shortest_edges()[vertices, np.newaxis]
    units = np.hstack(list(lengths ** vertex_orders(component)))
    sides = [vertex_rows(definition, held, *frame) for frame in frames]
    for (order, here), (_, there) in zip(*sides, strict=True):
        weights = np.hstack([here, -there]) * lengths[0] ** order
        yield Rows(Step.JOINTS, order, dofs, weights, units, outline.z[source])


def ties_on_edges(component: Component, joint: Joint) -> Iterator[Rows]:
    """Equal DOFs on the edges of a plate, up to the sign that each edge's orientation gives."""
    outline = component.outline
    pairs = outline.half_edges_of(joint.pairs)
    if joint.is_hinge:  # on a curve, equal deflections all along the chords would lock it
        pairs = pairs[:, ~(outline.is_arc | outline.is_chord)[pairs[0]]]
    chords = outline.chords[pairs]
    orientations = np.sign(2 * np.sign(chords.real) + np.sign(chords.imag))
    relative_sign = orientations[0] * orientations[1]

    functionals = [dof for dof in component.definition.dofs if dof.entity == (1, 0)]
    for column, functional in enumerate(functionals):
        order = len(functional.directions)
        if order == 0 or not joint.is_hinge:
            dofs = component.dofs.on_edges[pairs, column].T
            signs = relative_sign ** (order + functional.is_odd)
            units = np.abs(chords.T) ** order
            weights = np.column_stack([np.ones(len(signs)), -signs]) * units[:, :1]
            yield Rows(Step.JOINTS, order, dofs, weights, units, outline.z[pairs[0]])


def ties_of_lagrange_parts(joint: Joint) -> Iterator[Rows]:
    """Equal values in the Lagrange parts of a joint's space. Collective."""
    for part in scalar_parts(joint.space):
        if has_plate(part.ufl_element()):
            continue
        outline = Outline(part.mesh)
        numbers = OutlineDofs(part, outline)
        along = np.hstack([numbers.at_vertices[outline.start], numbers.on_edges])
        pairs = outline.half_edges_of(joint.pairs)
        from_both_ends = np.hstack([pairs, pairs ^ 1])
        dofs = along[from_both_ends].reshape(2, -1).T
        weights = np.tile([1.0, -1.0], (len(dofs), 1))
        places = outline.z[from_both_ends[0]].repeat(along.shape[1])
        yield Rows(Step.JOINTS, 0, dofs, weights, np.abs(weights), places)
