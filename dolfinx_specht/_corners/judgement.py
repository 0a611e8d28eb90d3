"""Which corners of a plate get a spring."""

from typing import Any, NamedTuple

import numpy as np

import ufl
from dolfinx import fem

from .._mechanics.rigid import component_values
from .._mechanics.rigidity import Rigidity
from .._supports.components import Component
from .springs import corner_springs


class Spring(NamedTuple):
    """What holds the slopes at a corner."""

    vertices: np.ndarray
    stiffness: Any
    locked: np.ndarray
    rigidity: Any
    exponent: float


class Corners:
    """Those of one component."""

    def __init__(self, component: Component, a: ufl.Form, unknown: fem.Function | None = None):
        V = a.arguments()[0].ufl_function_space()
        self.component = component
        self._rigidity = Rigidity(a, V.mesh, component_values(V, component.space))

    def springs(self) -> list[Spring]:
        """Those for the present coefficients. Collective."""
        c = self.component
        if not (c.lines or c.weak_lines):
            return []
        tied = c.outline.at_vertices(c.is_tied(), np.logical_or)
        return converted(
            corner_springs(c.space.mesh, c.outline, c.definition, self._rigidity, tied)
        )


def converted(springs: Any) -> list[Spring]:
    """With the locked slopes as rows."""
    found = []
    for s in springs:
        sizes, axes = np.linalg.eigh(s.locked)
        locked = axes.T[sizes > 0.5]
        found.append(Spring(np.array([s.vertex]), s.stiffness, locked, s.rigidity, s.exponent))
    return found
