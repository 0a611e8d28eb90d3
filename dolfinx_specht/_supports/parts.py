"""The supports of a space, sorted by the scalar plate component that they hold."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

import ufl
from dolfinx import fem

from .._elements.definition import Definition
from .._fields.interpolation import plate_definition
from .._mechanics.rigid import component_values, plate_components
from .._mechanics.rigidity import Rigidity
from .._mesh.outline import Line
from .lines import HeldOutline
from .point_terms import PointTerms, fill, point_terms
from .springs import Spring, corner_springs
from .support import Joint, Support


class Part:
    """One scalar plate component with the lines that hold it. Everything here is collective.

    Attributes:
        space: The component.
        supports: The strong supports, each with the index of this component in its own space.
        terms: The weak ones.
        joints: Its joints.
    """

    def __init__(
        self,
        space: fem.FunctionSpace,
        supports: list[tuple[Support, int]],
        terms: list[PointTerms],
        joints: list[Joint],
        rigidity: Rigidity | None,
    ):
        self.joints = joints
        self.space, self.supports, self.terms, self._rigidity = space, supports, terms, rigidity
        self.definition: Definition = plate_definition(space)
        self.lines = [support._line for support, _ in supports if support._line is not None]

    @cached_property
    def outline(self) -> HeldOutline:
        """Of the strong and the weak supports together."""
        return HeldOutline(self.space.mesh, self.lines + [term.line for term in self.terms])

    @cached_property
    def springs(self) -> list[Spring]:
        """Those of all corners that no joint ties."""
        if self._rigidity is None:
            return []
        tied = self.outline.at_vertices(self.is_tied(), np.logical_or)
        return corner_springs(self.space.mesh, self.outline, self.definition, self._rigidity, tied)

    def is_tied(self, *, only_hinges: bool = False) -> np.ndarray:
        """For each half-edge of the outline, whether it is part of a joint."""
        edges = [j._pairs.ravel() // 2 for j in self.joints if j._is_hinge or not only_hinges]
        return self.outline.is_on(Line(np.concatenate([[], *edges])))

    @cached_property
    def is_weak(self) -> np.ndarray:
        """For each vertex of the outline, whether weak terms carry any spring there."""
        is_on = np.zeros(len(self.outline.start), dtype=bool)
        for term in self.terms:
            is_on |= self.outline.is_on(term.line.line)
        return self.outline.at_vertices(is_on, np.logical_or)

    def update_weak_terms(self) -> None:
        """Let the weak terms allow for all supports, and for the mesh and rigidity as they are."""
        if self.terms:
            fill(self.terms, self.lines, self.outline, self.springs)


class Parts:
    """Sorts the supports that a form is solved with.

    Args:
        V: The space.
        a: The bilinear form, if springs and weak terms are wanted.
    """

    def __init__(self, V: fem.FunctionSpace, a: ufl.Form | None = None):
        self._components = []
        terms = [] if a is None else [term for term in point_terms(a) if term.space == V]
        for space in plate_components(V) if V.mesh.topology.dim == 2 else ():
            values = component_values(V, space)
            own = [term for term in terms if np.array_equal(term.direction, values)]
            self._components.append(
                (space, own, None if a is None else Rigidity(a, V.mesh, values))
            )

    def __call__(self, bcs: Sequence[fem.DirichletBC]) -> Iterator[Part]:
        """The components that have lines."""
        on_lines = [bc for bc in bcs if isinstance(bc, Support) and bc._line is not None]
        for space, terms, rigidity in self._components:
            supports = [
                (bc, index)
                for bc in on_lines
                for index, own in enumerate(plate_components(bc._space))
                if own._cpp_object.contains(space._cpp_object)
            ]
            joints = [
                bc
                for bc in bcs
                if isinstance(bc, Joint) and bc._space._cpp_object.contains(space._cpp_object)
            ]
            if supports or terms or joints:
                yield Part(space, supports, terms, joints, rigidity)
