"""Nodes and elements under the numbers that a deck gives them, and local coordinate systems."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .source import Block, Refusal, places_of
from .text import Deck

Refuse = Callable[[int, str], Refusal]  # from a position in the deck, and a reason


class Elements(NamedTuple):
    """Elements of one type, as a deck gives them.

    Attributes:
        block: Their nodes.
        numbers: Their own numbers.
        properties: The numbers of their properties.
    """

    block: Block
    numbers: np.ndarray
    properties: np.ndarray


class NumberedMesh:
    """A part of a deck, within which each number means one node or one element."""

    def __init__(self) -> None:
        self._numbers = array("q")
        self._positions = array("q")
        self._coordinates = array("d")
        # By dimension and number of nodes: each one's position, number, property and nodes.
        self._elements: dict[tuple[int, int], array] = defaultdict(lambda: array("q"))

    def __len__(self) -> int:
        return len(self._numbers)

    def add_node(self, position: int, number: int, coordinates: list[float]) -> None:
        """Add a node, with three coordinates."""
        self._numbers.append(number)
        self._positions.append(position)
        self._coordinates.extend(coordinates)

    def add_element(
        self, position: int, dim: int, number: int, nodes: list[int], property_number: int = 0
    ) -> None:
        """Add a line by its ends, or a surface element with 0 for any middle node that it lacks."""
        if len(nodes) > 4 and not any(nodes[3 if len(nodes) == 6 else 4 :]):
            nodes = nodes[: 3 if len(nodes) == 6 else 4]
        if len(nodes) == 4 and len(set(nodes)) == 3:  # a quadrilateral that stands for a triangle
            nodes = [node for k, node in enumerate(nodes) if node != nodes[k - 1]]
        self._elements[dim, len(nodes)].extend([position, number, property_number, *nodes])

    @property
    def numbers(self) -> np.ndarray:
        """The nodes' numbers, in the order in which they were added."""
        return np.array(self._numbers)

    @property
    def coordinates(self) -> np.ndarray:
        """The nodes' coordinates, in the order in which they were added."""
        return np.array(self._coordinates).reshape(-1, 3)

    def rows_of(self, numbers: np.ndarray) -> np.ndarray:
        """For some numbers of nodes, their last places in that order; -1 for unknown ones."""
        return last_places(self.numbers, numbers)

    def nodes_of(self, elements: np.ndarray) -> np.ndarray:
        """The numbers of the nodes of some elements."""
        nodes = [np.zeros(0, dtype=np.int64)]
        for (_, count), entries in self._elements.items():
            table = np.array(entries).reshape(-1, 3 + count)
            nodes.append(table[np.isin(table[:, 1], elements), 3:].ravel())
        return np.unique(np.concatenate(nodes))

    def require_distinct_nodes(self, points: np.ndarray, refuse: Refuse) -> None:
        """Raise a Refusal if a number is given to two different points."""
        differs = (points != points[self.rows_of(self.numbers)]).any(axis=1)
        for row in np.flatnonzero(differs & np.isfinite(points).all(axis=1))[:1]:
            raise refuse(
                self._positions[row], f"node {self._numbers[row]} is defined again elsewhere."
            )

    def elements(self, refuse: Refuse) -> Iterator[Elements]:
        """The elements by type; or a Refusal if a surface element has an unknown node."""
        for (dim, count), entries in sorted(self._elements.items()):
            table = np.array(entries).reshape(-1, 3 + count)
            rows = self.rows_of(table[:, 3:])
            is_optional = np.arange(count) >= (3 if count in (3, 6) else 4)
            is_unknown = (rows < 0) & ~(is_optional & (table[:, 3:] == 0))
            if dim == 2 and is_unknown.any():
                element, node = np.argwhere(is_unknown)[0]
                position, number = table[element, :2]
                raise refuse(
                    position,
                    f"element {number} has the node {table[element, 3 + node]}, which is not "
                    "defined. Is this file only a part of the deck?",
                )
            rows[is_optional & (table[:, 3:] == 0)] = -1
            is_kept = ~is_unknown.any(axis=1)
            block = Block(dim, rows[is_kept], places_of(count) if dim == 2 else None)
            yield Elements(block, table[is_kept, 1], table[is_kept, 2])


class System(NamedTuple):
    """A local coordinate system.

    Attributes:
        origin: Its origin.
        axes: Its unit vectors, as rows.
    """

    origin: np.ndarray = np.zeros(3)
    axes: np.ndarray = np.eye(3)

    def to_global(self, points: np.ndarray) -> np.ndarray:
        """The global coordinates of points that are given in this system's Cartesian ones."""
        return self.origin + points @ self.axes


def axes_through(first: np.ndarray, in_plane: np.ndarray) -> np.ndarray:
    """Right-handed unit vectors: one along a vector, and one in its plane with another."""
    third = np.cross(first, in_plane)
    if not np.linalg.norm(third) > 1e-12 * np.linalg.norm(first) * np.linalg.norm(in_plane):
        raise ValueError("the points of this coordinate system lie in one line.")
    axes = np.array([first, np.cross(third, first), third])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def from_cylindrical(radius: np.ndarray, degrees: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Cartesian coordinates, on the last axis."""
    angle = np.radians(degrees)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=-1)


def last_places(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each of some numbers its last place among others, or -1."""
    if len(known) == 0:
        return np.full(np.shape(wanted), -1)
    order = np.argsort(known, kind="stable")
    places = order[np.searchsorted(known[order], wanted, side="right") - 1]
    return np.where(known[places] == wanted, places, -1)


def unused_nodes_note(deck: Deck, count: int, blocks: list[Block], others: int = 0) -> list[str]:
    """A note if so many nodes belong to no element that some of those may have been lost.

    Raises:
        Refusal: If the deck also stops in the middle of a line.
    """
    is_used = np.zeros(count + 1, dtype=bool)
    for block in blocks:
        is_used[block.nodes] = True
    unused = count - int(is_used[:-1].sum()) - others
    if unused <= max(0.1 * count, 3):
        return []
    finding = f"In {deck.path.name!r}, {unused} of {count} nodes belong to no element"
    if not deck.ends_its_last_line:
        raise Refusal(f"{finding}, and the last line does not end. The file is cut short.")
    return [f"{finding}. Is the file cut short?"]
