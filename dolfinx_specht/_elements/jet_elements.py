"""What FFCx compiles in place of a plate element on curved cells.

There the basis is no fixed function of the reference cell. So each physical derivative becomes a
component of its own, whose table is filled on each cell, and UFL never differentiates it.
"""

import zlib

import numpy as np

import ufl

from .ufl_elements import ParentElement, _Element


def jet_count(order: int) -> int:
    """The number of derivatives in the plane up to an order, the value included."""
    return (order + 1) * (order + 2) // 2


class JetElement(_Element):
    """The derivatives up to an order, in Basix's sequence, of each component of a parent.

    Attributes:
        parent: The scalar or blocked parent.
    """

    def __init__(self, parent: ParentElement, order: int):
        self._scalar = parent.sub_elements[0] if parent.sub_elements else parent
        self.parent = parent
        self._count = jet_count(order)
        self._blocks = parent.block_size
        name = f"{order}-jets of {parent!r}"
        shape = (self._blocks * self._count,)
        element = self._scalar.basix_element
        super().__init__(name, self._scalar.definition, element, ufl.identity_pullback, shape)

    @property
    def dim(self) -> int:
        """Number of parent DOFs."""
        return self.parent.dim

    def get_component_element(self, flat_component: int) -> tuple["Derivative", int, int]:
        """One derivative, with the offset and the stride of its DOFs."""
        block, index = divmod(flat_component, self._count)
        order = next(order for order in range(index + 1) if index < jet_count(order))
        along_y = index - jet_count(order - 1)
        return Derivative(self._scalar, (order - along_y, along_y)), block, self._blocks


class Derivative:
    """A parent's basis, differentiated some times along x and some along y."""

    def __init__(self, parent: ParentElement, counts: tuple[int, int]):
        self.definition = parent.definition
        self.counts = counts
        self.dim = parent.dim

    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        """Placeholders, in which FFCx finds nothing to merge or to fold."""
        rng = np.random.default_rng([zlib.crc32(self.definition.digest().encode()), *self.counts])
        waves = np.c_[points, np.ones(len(points))] @ rng.uniform(5, 50, (3, self.dim))
        return (2 + np.sin(waves[np.newaxis])) * (sum(self.counts) <= self.definition.space.degree)
