"""UFL expressions at any points of any cells.

A compiled ``fem.Expression`` fixes its reference points, so scattered points would cost one
compilation each. Here FFCx only breaks the expression into scalar operations, and NumPy runs them.
"""

from collections.abc import Callable
from copy import copy
from functools import cache, partial
from typing import Any

import numpy as np

import basix
import ufl
import ufl.classes as nodes
from dolfinx import fem
from ffcx.ir.analysis.graph import build_scalar_graph
from ffcx.ir.analysis.modified_terminals import analyse_modified_terminal, is_modified_terminal
from ufl.algorithms.analysis import extract_arguments, extract_coefficients, extract_type
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.apply_function_pullbacks import apply_function_pullbacks
from ufl.algorithms.apply_geometry_lowering import apply_geometry_lowering
from ufl.algorithms.balancing import balance_modifiers

from .._compiler.jets import is_curved, with_jets
from .._compiler.swap import plate_cells, swap_to_parents
from .._elements.jet_elements import Derivative
from .._mesh.cells import Cells
from .._mesh.checks import check_boxes
from .._versions import cell_name
from .coefficients import Coefficient, physical_values, reference_values
from .operators import OPERATORS

_GEOMETRY: dict[type, Callable[..., Any]] = {
    nodes.SpatialCoordinate: lambda cells, X, i: cells.push_forward(X)[..., i],
    nodes.Jacobian: lambda cells, X, i, j: cells.jacobian[:, i, j, np.newaxis],
    nodes.CellVertices: lambda cells, X, v, i: cells.vertices[:, v, i, np.newaxis],
    nodes.CellEdgeVectors: lambda cells, X, e, i: cells.edge_vectors[:, e, i, np.newaxis],
    nodes.ReferenceCellVolume: lambda cells, X: basix.cell.volume(cells.type),
}


class Evaluator:
    """Evaluates one expression. Creating it is collective where that of a Coefficient is.

    Attributes:
        shape: The expression's value shape.
        dtype: The type of the results: double precision, complex if any of the data is.
    """

    def __init__(self, expr: Any):
        functions = extract_coefficients(expr)
        if extract_arguments(expr) or not all(isinstance(f, fem.Function) for f in functions):
            raise ValueError(
                "An expression with a test function, a trial function or a bare ufl.Coefficient "
                "has no values. Use dolfinx.fem.Function objects."
            )
        if expr.ufl_free_indices:
            raise ValueError("The expression has free indices. Wrap it in ufl.as_tensor.")
        self.shape = expr.ufl_shape
        self._coefficients = {f.count(): Coefficient(f) for f in functions}
        self._constants = {
            c.count(): c for c in extract_type(expr, ufl.Constant) if isinstance(c, fem.Constant)
        }
        domains = ufl.domain.extract_domains(expr)
        kinds = plate_cells(expr)
        if kinds >= {"box", "quadrilateral"}:
            raise ValueError("Evaluate the functions on these two kinds of quadrilateral apart.")
        shapes = {cell_name(domain.ufl_cell()) for domain in domains}
        self._needs_boxes = "box" in kinds or "hexahedron" in shapes
        has_general_quadrilaterals = "quadrilateral" in shapes and "box" not in kinds
        self._is_curved = any(map(is_curved, domains)) or has_general_quadrilaterals
        swapped = with_jets([expr])[0] if self._is_curved else swap_to_parents(expr, domains)
        self._graph = build_scalar_graph(_on_reference_cell(swapped))

        self._terminals = {}
        is_complex = any(f.dtype.kind == "c" for f in functions)
        for index, node in self._graph.nodes.items():
            operation = node["expression"]
            if is_modified_terminal(operation):
                terminal = self._terminals[index] = analyse_modified_terminal(operation)
                self._check_terminal(terminal)
                is_complex |= np.iscomplexobj(self._constant_value(terminal.terminal))
            elif type(operation) not in OPERATORS:
                raise ValueError(f"{type(operation).__name__} cannot be evaluated at a point.")
        self.dtype = np.dtype(np.complex128 if is_complex else np.float64)

    def with_inputs(self, inputs: dict[Any, Any]) -> "Evaluator":
        """An evaluator of the same expression, with other Functions and Constants of its kinds."""
        other = copy(self)
        functions = {old: new for old, new in inputs.items() if isinstance(old, ufl.Coefficient)}
        other._coefficients = {old.count(): Coefficient(new) for old, new in functions.items()}
        other._constants = {old.count(): inputs[old] for old in inputs.keys() - functions.keys()}
        return other

    def __call__(
        self, cells: Cells, X: np.ndarray, given: dict[Any, Any] | None = None
    ) -> np.ndarray:
        """Values indexed by cell, point and component.

        Args:
            cells: At least one.
            X: Reference points, indexed by cell (of length 1 if shared), point and axis.
            given: Values for some Constants in place of their own, likewise by cell and point.
        """
        by_count = {constant.count(): values for constant, values in (given or {}).items()}
        if self._needs_boxes:
            check_boxes(cells)
        dofs = {count: c.reference_dofs(cells) for count, c in self._coefficients.items()}
        result = np.empty((len(cells.indices), X.shape[1], *self.shape), dtype=self.dtype)
        components = result.reshape(*result.shape[:2], -1)
        values: dict[int, Any] = {}
        own = cache(partial(cells.unstraightened, X))  # only stock functions need these points
        # Both branches of a conditional are computed, and the unused one may well be undefined.
        with np.errstate(all="ignore"):
            for index, node in self._graph.nodes.items():
                operands = self._graph.out_edges[index]
                if index in self._terminals:
                    modified = self._terminals[index]
                    terminal = modified.terminal
                    if isinstance(terminal, ufl.Constant) and terminal.count() in by_count:
                        value = by_count[terminal.count()][:, :, *modified.component]
                    else:
                        value = self._terminal_value(modified, dofs, cells, X, own)
                    values[index] = np.asarray(value, dtype=self.dtype)
                else:
                    operator = OPERATORS[type(node["expression"])]
                    values[index] = operator(*(values[i] for i in operands))
                for component in node.get("component", ()):
                    components[..., component] = values[index]
                for i in set(operands):
                    if self._graph.in_edges[i][-1] == index:  # its last use
                        del values[i]
        return result

    def _terminal_value(
        self,
        modified: Any,
        dofs: dict[int, np.ndarray],
        cells: Cells,
        X: np.ndarray,
        own: Callable[[], np.ndarray],
    ) -> Any:
        """The values of a coefficient, a constant or a piece of geometry, by cell and point."""
        terminal, derivatives = modified.terminal, modified.local_derivatives
        if isinstance(terminal, ufl.Coefficient):
            part = terminal.ufl_element().get_component_element(modified.flat_component)
            element, offset, stride = part
            weights = dofs[terminal.count()][:, offset::stride]
            if isinstance(element, Derivative):
                return physical_values(element, weights, cells, X)
            is_constant = terminal.ufl_element().embedded_superdegree == 0
            return reference_values(element, weights, derivatives, X if is_constant else own())
        if isinstance(terminal, nodes.Jacobian) and self._is_curved:
            row, column = modified.component
            return cells.position(own(), (column, *derivatives))[..., row]
        if type(terminal) in _GEOMETRY:
            return _GEOMETRY[type(terminal)](cells, X, *modified.component)
        return np.asarray(self._constant_value(terminal))[modified.component]

    def _constant_value(self, terminal: Any) -> Any:
        """The value of a terminal that is the same everywhere; None for any other."""
        if isinstance(terminal, ufl.Constant) and terminal.count() in self._constants:
            return self._constants[terminal.count()].value
        if isinstance(terminal, nodes.ScalarValue):
            return terminal.value()
        if isinstance(terminal, nodes.Zero):
            return np.zeros(terminal.ufl_shape)
        if isinstance(terminal, nodes.Identity):
            return np.eye(terminal.ufl_shape[0])
        return None

    def _check_terminal(self, modified: Any) -> None:
        terminal = modified.terminal
        if modified.restriction or modified.averaged:
            raise ValueError("A restricted or averaged quantity cannot be evaluated at a point.")
        is_known = isinstance(terminal, ufl.Coefficient | nodes.Jacobian) or (
            not modified.local_derivatives
            and (type(terminal) in _GEOMETRY or self._constant_value(terminal) is not None)
        )
        if not is_known:
            raise ValueError(
                f"{type(terminal).__name__} cannot be evaluated at a point in a cell. Facet "
                "quantities such as the normal belong in a form."
            )


def _on_reference_cell(expr: Any) -> Any:
    """The expression in terms of reference values, reference derivatives and the Jacobian."""
    expr = apply_function_pullbacks(apply_derivatives(apply_algebra_lowering(expr)))
    for _ in range(2):  # differentiation brings in further geometry
        expr = apply_derivatives(apply_geometry_lowering(expr, (nodes.Jacobian,)))
    return balance_modifiers(expr)
