"""The corners of one plate component, as a solver with certain conditions meets them."""

from typing import NamedTuple

import numpy as np

import basix
import ufl
from dolfinx import fem

from .._corners.judgement import Corners, Spring, Verdict
from .._corners.reading import FormTerms
from .._corners.report import warn_of_corners
from .._corners.survey import Holding
from .._mechanics.rigid import component_values
from .._mesh.cells import Cells
from .._mesh.outline import Line
from .._nitsche.point_terms import fill, weak_terms_on
from .._parallel import any_rank
from .._supports.components import Component
from .._supports.conditions import Conditions, fixed_mask
from .._supports.lines import HeldLine, has_vertex_slopes
from .shared_dofs import SharedDofs


class Release(NamedTuple):
    """A corner at which the conditions on the derivatives give way.

    Attributes:
        dofs: By vertex, its global DOFs.
        spring: What holds them instead; None if weak terms of the form do.
    """

    dofs: np.ndarray
    spring: Spring | None


class CornerSprings:
    """Judges a component's corners, fills its weak terms, and warns. Everything is collective.

    Args:
        space: The component.
        conditions: Those on the whole space.
        a: The stiffness form.
        unknown: The Function about which that was linearised, if any.
        sees_only_dofs: Whether the solver is another package's. It fixes the DOFs of each
            DirichletBC, and has springs only in weak terms.
    """

    def __init__(
        self,
        space: fem.FunctionSpace,
        conditions: Conditions,
        a: ufl.Form,
        unknown: fem.Function | None = None,
        *,
        sees_only_dofs: bool = False,
    ):
        V, self._sees_only_dofs = conditions.V, sees_only_dofs
        self._terms = weak_terms_on(a, V, space)
        self.component = component = Component(space, conditions, [t.line for t in self._terms])
        lines = [*component.lines.values(), *component.weak_lines, *component.walls.values()]
        holding = Holding(lines, component.joints, _lines_by_hand(component, conditions))
        fixing = conditions.bcs if sees_only_dofs else conditions.by_hand
        if has_vertex_slopes(component.definition):
            is_fixed = _fixed_at_vertices(component, V, fixing)
            slopes = [component.outline.vertices[is_fixed[:, k]] for k in (1, 2)]
            holding = holding._replace(fixed_slopes=slopes)
        if sees_only_dofs:
            holding = holding._replace(sprung=component.outline.vertices[component.is_weak])
        reading = FormTerms(a, V.mesh, component_values(V, space), unknown)
        self._corners = Corners(reading, component.definition, holding)
        self._verdicts: list[Verdict] | None = None

    def releases(self) -> list[Release]:
        """The corners that springs hold at the present coefficients, but none on a bearing."""
        verdicts = self._corners.judge()
        if verdicts is not self._verdicts:
            self._verdicts = verdicts
            self._firm = [self._as_applied(v) for v in verdicts if len(self._wall_edges(v)) == 0]
            warn_of_corners(self._firm, self._alternative())
        if self._terms:
            strong = list(self.component.lines.values())
            rigidity = self._corners.reading.rigidity
            fill(self._terms, strong, self.component.outline, self._firm, rigidity)
        return self._released(self._firm)

    def sign_of_form(self) -> float:
        """-1 if the form has the opposite sign of the plate's energy, and otherwise 1."""
        msh, rigidity = self.component.space.mesh, self._corners.reading.rigidity
        if not rigidity.is_known:
            return 1.0
        cells = Cells(msh, self.component.outline.facets.cells)
        centre = basix.geometry(cells.type).mean(axis=0)
        D = rigidity(cells, np.tile(centre, (len(cells.indices), 1)))
        return -1.0 if msh.comm.allreduce(D[:, 0, 0].real.sum()) < 0 else 1.0

    def review_walls(self, in_contact: np.ndarray) -> None:
        """Warn of the corners on walls that may let go, given the half-edges that lie on them.

        They get no spring, since a load that stands on the wall would turn it.
        """
        outline, singular = self.component.outline, []
        for verdict in self._verdicts or ():
            wall_edges = self._wall_edges(verdict)
            is_held_otherwise = outline.held[np.isin(outline.start, self._places(verdict))].any()
            if len(wall_edges) > 0 and (is_held_otherwise or np.isin(wall_edges, in_contact).all()):
                singular.append(verdict.without_spring())
        warn_of_corners(singular)

    def _released(self, verdicts: list[Verdict]) -> list[Release]:
        releases = []
        for verdict in (verdict for verdict in verdicts if verdict.spring is not None):
            places = self._places(verdict)
            spring = None if self.component.is_weak[places].any() else verdict.spring
            releases.append(Release(self.component.dofs.at_vertices[places], spring))
        return releases

    def _as_applied(self, verdict: Verdict) -> Verdict:
        """Weak terms carry a spring only on the gradient of a single vertex."""
        if verdict.spring is None or not self.component.is_weak[self._places(verdict)].any():
            return verdict
        is_carried = len(verdict.vertices) == 1 and not verdict.spring.stiffness[3:].any()
        return verdict if is_carried else verdict.without_spring()

    def _places(self, verdict: Verdict) -> np.ndarray:
        """The places of a corner's vertices in the outline; none for an inner corner."""
        return np.flatnonzero(np.isin(self.component.outline.vertices, verdict.vertices))

    def _wall_edges(self, verdict: Verdict) -> np.ndarray:
        """The half-edges that leave a corner along walls that may let go."""
        outline = self.component.outline
        walls = self.component.walls.values()
        if not walls:
            return np.zeros(0, dtype=int)
        is_wall = np.any([outline.is_on(wall.line) for wall in walls], axis=0)
        return np.flatnonzero(is_wall & np.isin(outline.start, self._places(verdict)))

    def _alternative(self) -> str:
        """A sentence for the warning, if there is a remedy besides grading."""
        if not self._corners.can_have_springs:
            return (
                "No corner spring is known for this element; the quadratic Specht element has them."
            )
        if not self._sees_only_dofs:
            return ""
        return (
            "A DirichletBC cannot hold a corner by a spring. Most simply supported ones get theirs "
            "from weak_support, and more from PlateProblem or NonlinearPlateProblem."
        )


def _fixed_at_vertices(
    component: Component, V: fem.FunctionSpace, bcs: list[fem.DirichletBC]
) -> np.ndarray:
    """By vertex of the outline and DOF, whether some conditions fix it. Collective."""
    if not any_rank(V.mesh.comm, len(bcs) > 0):
        return np.zeros((len(component.outline.vertices), 3), dtype=bool)
    numbers = component.dofs.at_vertices
    shared = SharedDofs(V, [numbers])
    return shared.gather(fixed_mask(V, bcs))[shared.index(numbers)] > 0


def _lines_by_hand(component: Component, conditions: Conditions) -> list[HeldLine]:
    """The edges of the outline whose ends have their values fixed, and perhaps their slopes."""
    outline = component.outline
    is_fixed = _fixed_at_vertices(component, conditions.V, conditions.by_hand)
    at_both_ends = is_fixed[outline.start].reshape(len(outline.edges), 2, -1).all(axis=1)
    is_supported = at_both_ends[:, :1].any(axis=1)
    is_clamped = is_supported & at_both_ends[:, :3].all(axis=1)
    kinds = ((0,), is_supported), ((1,), is_clamped)
    return [HeldLine(Line(outline.edges[is_on]), held) for held, is_on in kinds if is_on.any()]
