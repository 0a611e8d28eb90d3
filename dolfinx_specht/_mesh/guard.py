"""The checks of a mesh that a solver repeats whenever the mesh has moved."""

from typing import Any

import ufl
from dolfinx import fem, mesh

from .._elements.composite import has_plate, plate_parts
from .._elements.parts import cell_kinds
from .._parallel import any_rank, errors_shared
from .checks import check_mesh
from .memory import placement
from .seams import check_glue, warn_of_seams


class MeshWatcher:
    """Watches the meshes of a form that has just been compiled.

    Attributes:
        moves: How often they were found to have moved.
    """

    def __init__(self, a: ufl.Form, V: fem.FunctionSpace):
        domains = {*a.ufl_domains(), V.mesh.ufl_domain()}
        self._V = V
        self._meshes = [mesh.Mesh(domain.ufl_cargo(), domain) for domain in domains]
        self._placements = [placement(msh) for msh in self._meshes]
        self.moves = 0
        self._is_new = has_plate(V.ufl_element())

    def check(self, hinged: Any = ()) -> None:
        """Raise ValueError if the plate's mesh is no longer sound. Collective.

        Args:
            hinged: The global indices of the edges at which it is meant to be cut.
        """
        V = self._V
        placements = [placement(msh) for msh in self._meshes]
        if any_rank(V.mesh.comm, placements != self._placements):
            if has_plate(V.ufl_element()):
                check_space(V.mesh, V.ufl_element())
            self._placements = placements
            self.moves = self.moves + 1
        if self._is_new:
            self._is_new = False
            warn_of_seams(V.mesh, hinged=hinged)


def check_space(msh: mesh.Mesh, element: ufl.AbstractFiniteElement) -> None:
    """Raise ValueError unless an element with plate parts can be right on a mesh. Collective."""
    with errors_shared(msh.comm):
        check_mesh(msh, cell_kinds([element]))
    dofs = [dof for plate in plate_parts(element) for dof in plate.definition.dofs]
    check_glue(
        msh, has_oriented_dofs=any(f.entity[0] == 1 and (f.directions or f.is_odd) for f in dofs)
    )
