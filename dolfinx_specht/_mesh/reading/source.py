"""What a reader finds in a file, in one form for all formats."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

VOLUMES = (
    "has volume cells. Mesh the plate's midsurface, as by mesh.generate(2) in gmsh. For a solid, "
    "pass volume=True and tetrahedra of the first order, from gmsh or in XDMF."
)
# The nodes of surface elements as decks list them: the corners in turn, and then the edges.
TRIANGLE_NODES = np.array([(0, 0), (1, 0), (0, 1), (0.5, 0), (0.5, 0.5), (0, 0.5)])
SQUARE_NODES = np.array(
    [(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5), (0.5, 0.5)]
)


class Refusal(ValueError):
    """A file cannot be read, for a reason that the message gives in full."""


class Block(NamedTuple):
    """Elements of one type.

    Attributes:
        dim: Their dimension.
        nodes: Each one's rows of the points, with -1 for a middle node that it lacks. Of a line,
            only its ends.
        places: In a surface element, the nodes' positions on the unit triangle or square.
        thickness: Each one's, or NaN; None if the format has none.
    """

    dim: int
    nodes: np.ndarray
    places: Any = None
    thickness: np.ndarray | None = None


class Group(NamedTuple):
    """A named or numbered set of elements of one dimension, by block and rows."""

    name: str
    dim: int
    tag: int
    members: dict[int, Any]
    alias: str = ""


class NodeSet(NamedTuple):
    """A named set of nodes, as rows of the points.

    Attributes:
        name: The set's name.
        nodes: Its rows, ascending.
        alias: A second name, or its number.
        caveat: What a user should know before making a support of it.
    """

    name: str
    nodes: np.ndarray
    alias: str | int = ""
    caveat: str = ""


class Source(NamedTuple):
    """A mesh in space.

    Attributes:
        points: Their three coordinates.
        blocks: The elements.
        groups: The sets of those.
        keeps_all: Whether surfaces outside all groups are part of the mesh too.
        node_sets: The sets of points.
        parts: A number for each point, if those of different parts are one where they coincide.
        notes: What users should know.
        thickness_caveat: What they should know before they use the thickness.
    """

    points: np.ndarray
    blocks: list[Block]
    groups: list[Group]
    keeps_all: bool = True
    node_sets: Sequence[NodeSet] = ()
    parts: np.ndarray | None = None
    notes: Sequence[str] = ()
    thickness_caveat: str = ""


def places_of(count: int) -> np.ndarray:
    """The reference positions of the nodes of a deck's surface element, given their number."""
    return (TRIANGLE_NODES if count in (3, 6) else SQUARE_NODES)[:count]


def groups_by_tag(blocks: list[Block], tags: list[np.ndarray]) -> list[Group]:
    """A group for each dimension and number, from a number for each element of each block."""
    members: dict[tuple[int, int], dict[int, np.ndarray]] = {}
    for index, (block, own) in enumerate(zip(blocks, tags, strict=True)):
        order = np.argsort(own, kind="stable")
        distinct, starts = np.unique(own[order], return_index=True)
        for tag, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
            members.setdefault((block.dim, tag), {})[index] = rows
    return [Group("", dim, tag, members[dim, tag]) for dim, tag in sorted(members)]


def in_entity_order(source: Source, entities: list[np.ndarray], numbers: np.ndarray) -> Source:
    """The mesh with its points in gmsh's order, which decides how it will be numbered.

    Args:
        source: The mesh.
        entities: For each element of each block, the number of its curve or surface.
        numbers: Those of the points.
    """
    first_entity = np.full(len(numbers) + 1, np.iinfo(np.int64).max)
    for block, own in zip(source.blocks, entities, strict=True):
        keys = (block.dim << 40) + own.astype(np.int64)
        np.minimum.at(first_entity, block.nodes.ravel(), keys.repeat(block.nodes.shape[1]))
    order = np.lexsort([numbers, first_entity[:-1]])
    rows = np.append(np.argsort(order), -1)
    return source._replace(
        points=source.points[order],
        blocks=[block._replace(nodes=rows[block.nodes]) for block in source.blocks],
        node_sets=[own._replace(nodes=np.sort(rows[own.nodes])) for own in source.node_sets],
        parts=None if source.parts is None else source.parts[order],
    )
