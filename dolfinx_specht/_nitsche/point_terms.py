"""The terms at vertices that replace Nitsche's next to a corner's spring, and along chords."""

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

import basix
import ufl
from dolfinx import fem, mesh

from .._corners.judgement import Corners, Verdict
from .._corners.reading import FormTerms
from .._corners.survey import Holding
from .._elements.definition import Definition
from .._fields.dofs import cell_dofs, scalar_type
from .._fields.evaluation import values_in_cells
from .._fields.evaluator import Evaluator
from .._fields.hidden import hidden_function
from .._mechanics.rigid import component_values
from .._mechanics.rigidity import Rigidity
from .._mesh.cells import Cells
from .._supports.lines import HeldLine, HeldOutline, held_slopes, slope_shares
from .._warning import point_text, warn

_PENALTY = 1e5  # in rigidities; a vertex's own stiffness against a slope is about 10
_AT_ENDS = {
    "quadrature_rule": "custom",
    "quadrature_points": np.array([[0.0], [1.0]]),
    "quadrature_weights": np.ones(2),
}


def corner_field(msh: mesh.Mesh, data: Any) -> fem.Function:
    """The coefficient of the terms at vertices, complex if some data is. Collective.

    At each vertex of each cell it holds a 2 x 2 stiffness against the gradient, one against the
    deflection, and 1 if these replace Nitsche's terms on the cell's edges.
    """
    zeros = [f.dtype.type(0) for f in ufl.algorithms.extract_coefficients(data)]
    space = fem.functionspace(msh, ("DG", 1, (6,)))
    return hidden_function(space, "corners", scalar_type(msh, np.array([0.0, *zeros])))


class PointTerms:
    """Fills the field of one ``weak_support``, and lives as long as that. Collective.

    Args:
        field: From ``corner_field``.
        v: The test function.
        line: What the support holds.
        definition: The element.
        scale: The size of the rigidity, in which the stiffnesses are measured.
        reading: A plain bending form with that rigidity.

    Attributes:
        space: The space of the test function, if that is a whole function or one component.
        direction: The value of a function of that space whose component in question is 1.
    """

    def __init__(
        self,
        field: fem.Function,
        v: Any,
        line: HeldLine,
        definition: Definition,
        scale: Any,
        reading: FormTerms,
    ):
        field._point_terms = self
        self.field: Any = weakref.proxy(field)
        self.line = line
        self._definition = definition
        self._reading = reading
        self._scale = ufl.as_ufl(scale if reading.rigidity.is_known else 1.0)
        self.space, self.direction = _component(v)
        # The weak supports that the field allows for; None once a solver has told of all supports.
        self._known_lines: list[HeldLine] | None = []

    def form(self, gap: Any, v: Any) -> tuple[Any, dict[str, Any]]:
        """The integrand on one side of an edge, and the quadrature for it."""
        xx, xy, yx, yy, of_values = (self.field[i] for i in range(5))
        stiffness = ufl.as_matrix([[xx, xy], [yx, yy]])
        terms = ufl.inner(stiffness * ufl.grad(gap), ufl.grad(v)) + of_values * ufl.inner(gap, v)
        stretch = ufl.classes.FacetJacobianDeterminant(self.field.function_space.mesh)
        return self._scale * terms / abs(stretch), _AT_ENDS

    def allow_for(self, terms: Sequence["PointTerms"]) -> None:
        """Allow for other weak supports, as long as no solver has told of all supports."""
        if self._known_lines is None or all(
            any(t.line is c for c in self._known_lines) for t in terms
        ):
            return
        msh = self.field.function_space.mesh
        lines = self._known_lines + [t.line for t in terms]
        verdicts = Corners(self._reading, self._definition, Holding(lines)).judge()
        fill(terms, [], HeldOutline(msh, lines), verdicts, self._reading.rigidity)
        for term in terms:
            term._known_lines = lines

    def _set(
        self, outline: HeldOutline, has_spring: np.ndarray, springs: np.ndarray, whole: Rigidity
    ) -> None:
        """Fill the field.

        Args:
            outline: Of all supports.
            has_spring: For each half-edge, whether its start has a spring.
            springs: This support's share of that.
            whole: The rigidity of the form for which the springs are sized.
        """
        msh = self.field.function_space.mesh
        facets = outline.facets
        held = self.line.held
        is_replaced = has_spring | (outline.is_chord & (len(held) == 1))
        is_on = outline.is_on(self.line.line)[outline.half_edges[:, 0]]
        replaced = facets.cells[is_on & is_replaced[outline.half_edges].any(axis=1)]
        pairs = np.flatnonzero(is_on & np.isin(facets.cells, replaced))
        h = outline.half_edges[pairs].ravel()
        cells = facets.cells[pairs].repeat(2)
        corners = np.array(basix.topology(msh.basix_cell())[1])[facets.local[pairs]].ravel()

        X = basix.geometry(msh.basix_cell())[corners]
        scale = values_in_cells(Evaluator(self._scale), msh, cells, X)
        scale = np.where(scale == 0, 1, scale).reshape(-1, 1, 1)
        scale = scale * self._outer_factor(whole, cells, corners).reshape(-1, 1, 1)
        fixed = _PENALTY * held_slopes(outline.tangent[h], np.isin([0, 1], held))
        slopes = np.where(has_spring[h, np.newaxis, np.newaxis], springs[h] / scale, fixed)
        values = _PENALTY * (0 in held) * (outline.offset[h] == 0) / np.abs(outline.chords[h]) ** 2

        # A vertex counts once for each side of an edge, and for each edge of a cell.
        nodes = self.field.function_space.dofmap.list[cells, corners]
        _, groups, counts = np.unique(nodes, return_inverse=True, return_counts=True)
        counts = counts[groups] * (2 - outline.is_boundary[h])
        self.field.x.array[:] = 0
        entries = np.c_[slopes.reshape(-1, 4), values] / counts[:, np.newaxis]
        np.add.at(self.field.x.array.reshape(-1, 6)[:, :5], nodes, entries)
        self.field.x.array[cell_dofs(self.field.function_space, cells)[:, 5::6]] = 1
        self.field.x.scatter_forward()

    def _outer_factor(self, whole: Rigidity, cells: np.ndarray, corners: np.ndarray) -> np.ndarray:
        """The factor on a whole form, these terms included, at one vertex of some cells."""
        msh, own = self.field.function_space.mesh, self._reading.rigidity
        if not (own.is_known and whole.is_known):
            return np.ones(len(cells))
        X = basix.geometry(msh.basix_cell())
        just_inside = 0.99 * X[corners] + 0.01 * X.mean(axis=0)
        of_whole, of_own = (rigidity(Cells(msh, cells), just_inside) for rigidity in (whole, own))
        of_whole, of_own = (D[:, 0, 0] + D[:, 1, 1] for D in (of_whole, of_own))
        products = of_whole * of_own
        return np.divide(of_whole, of_own, out=np.ones_like(products), where=products != 0)


def point_terms(form: ufl.Form) -> list[PointTerms]:
    """The ``PointTerms`` of each weak support in a form."""
    return [f._point_terms for f in form.coefficients() if hasattr(f, "_point_terms")]


def weak_terms_on(
    form: ufl.Form, V: fem.FunctionSpace, part: fem.FunctionSpace
) -> list[PointTerms]:
    """The ``PointTerms`` that hold one scalar component of the form's space."""
    terms = [term for term in point_terms(form) if term.space == V]
    return [term for term in terms if np.array_equal(term.direction, component_values(V, part))]


def fill(
    terms: Sequence[PointTerms],
    strong: Sequence[HeldLine],
    outline: HeldOutline,
    verdicts: Sequence[Verdict],
    rigidity: Rigidity,
) -> None:
    """Share the springs among the weak supports of one component. Collective.

    Args:
        terms: Those of the weak supports.
        strong: The lines of the strong ones.
        outline: Of both.
        verdicts: Those of its corners.
        rigidity: That of the form for which they were judged.
    """
    has_spring = np.zeros(len(outline.vertices), dtype=bool)
    stiffness = np.zeros((len(has_spring), 2, 2), dtype=np.result_type(terms[0].field.dtype, float))
    for vertices, _, spring, *_ in verdicts:
        if spring is not None and len(vertices) == 1:
            place = np.searchsorted(outline.vertices, vertices)
            locking = _PENALTY * spring.rigidity * spring.locked.T @ spring.locked
            has_spring[place] = True
            stiffness[place] = spring.stiffness[1:3, 1:3] + locking

    is_on = [outline.is_on(term.line.line) for term in terms]
    grams = [
        held_slopes(outline.tangent, np.outer(on, np.isin([0, 1], term.line.held)))
        for term, on in zip(terms, is_on, strict=True)
    ]
    totals = outline.at_vertices(np.sum(grams, axis=0))[outline.start]
    counts = outline.at_vertices(np.sum(is_on, axis=0))[outline.start].clip(min=1)
    for term, on, gram in zip(terms, is_on, grams, strict=True):
        term._known_lines = None
        shares = stiffness[outline.start] @ slope_shares(gram, totals, counts)
        term._set(outline, has_spring[outline.start], shares, rigidity)
        for line in strong:
            other = outline.is_on(line.line)
            is_bare = outline.at_vertices(other & ~np.any(is_on, axis=0), np.logical_or)
            meets = has_spring & is_bare & outline.at_vertices(on, np.logical_or)
            if meets.any() and not (on & other).any() and line.value is not term.line.value:
                warn(
                    "Two supports with different data meet at "
                    f"{point_text(outline.positions()[meets][0])}, and the corner takes its slopes "
                    "from the one that has a weak_support. Give the other a weak_support too."
                )


def _component(v: Any) -> tuple[Any, np.ndarray]:
    """The space of a function or of its component, and a value that is 1 in that component."""
    function, indices = v.ufl_operands if isinstance(v, ufl.classes.Indexed) else (v, ())
    if not isinstance(function, ufl.classes.FormArgument):
        return None, np.ones(())
    direction = np.zeros(function.ufl_shape)
    direction[tuple(map(int, indices))] = 1
    return function.ufl_function_space(), direction
