"""Draw the DOF diagrams of docs/reference/elements.md from the elements' own definitions."""

from collections.abc import Iterator
from pathlib import Path

from mpi4py import MPI  # noqa: F401  (DOLFINx's binary wheel needs it first)

import numpy as np

import basix
import dolfinx_specht as specht
from dolfinx_specht._elements.definition import Definition
from dolfinx_specht._elements.quadrature import Regularity

CORNERS = {3: [(14, 66), (76, 66), (45, 14)], 4: [(19, 66), (71, 66), (19, 14), (71, 14)]}


def line(start: np.ndarray, end: np.ndarray, style: str = "") -> str:
    """An SVG line."""
    return '<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}"{}/>'.format(*start, *end, style)


def circle(centre: np.ndarray, order: int) -> str:
    """A dot for a value, and a ring for the derivatives of an order."""
    fill = "" if order else ' fill="black"'
    return '<circle cx="{:.1f}" cy="{:.1f}" r="{}"{}/>'.format(*centre, 2.5 + 3 * order, fill)


def shapes(definition: Definition) -> Iterator[str]:
    """The cell, its pieces, and a mark for each DOF."""
    topology = basix.topology(definition.cell)
    corners = np.array(CORNERS[len(topology[0])], dtype=float)
    centre = corners.mean(axis=0)
    yield from (line(*corners[edge]) for edge in topology[1])
    if definition.space.regularity == Regularity.SPLIT:
        yield from (line(centre, corner, ' stroke="grey"') for corner in corners)
    for dof in definition.dofs:
        ends = corners[topology[dof.entity[0]][dof.entity[1]]]
        at = ends.mean(axis=0)
        if dof.entity[0] == 1 and dof.directions:
            outward = (at - centre) / np.linalg.norm(at - centre)
            at += 0.15 * dof.is_odd * (ends[1] - ends[0])
            yield line(at, at + 11 * outward, ' stroke-width="2"')
        else:
            yield circle(at, len(dof.directions))


elements = {name: specht.element(name) for name in specht.families()}
elements |= {
    f"{name} {k}": specht.element(name, degree=k) for name, k in [("Argyris", 6), ("HCT", 4)]
}
folder = Path(__file__).parents[1] / "docs/images/elements"
folder.mkdir(exist_ok=True)
for name, element in elements.items():
    (folder / f"{name.lower().replace(' ', '-')}.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="80" fill="none" stroke="black">'
        '<rect width="90" height="80" fill="white" stroke="none"/>'
        + "".join(dict.fromkeys(shapes(element.definition)))
        + "</svg>\n"
    )
