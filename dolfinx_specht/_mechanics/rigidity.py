"""The stiffness that a form has at a point, whoever wrote the form."""

from functools import cached_property
from typing import Any

import numpy as np

import basix
import ufl
import ufl.classes as nodes
from dolfinx import fem, mesh
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from .._elements.orders import peeled
from .._fields.dofs import cell_dofs
from .._fields.evaluator import Evaluator
from .._mesh.cells import Cells, batches, num_owned_cells
from .._mesh.facets import tagged
from .._mesh.subdomains import integrals_with_tags

# The Hessians for which w_xx, w_yy and 2 w_xy in turn are 1.
CURVATURES = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 0.5], [0.5, 0]]])
_DISCONTINUOUS = (nodes.Conditional, nodes.GeometricCellQuantity)


class Term:
    """The part of an integral that is linear in one derivative of each argument.

    On facets, both sides count as having the same derivatives and coefficients.

    Args:
        integral: From a bilinear form.
        msh: The mesh of its arguments.
        orders: Those of the derivatives of the test and the trial function.

    Attributes:
        factor: The part itself, with Constants in place of the derivatives and the normal.
    """

    def __init__(self, integral: ufl.Integral, msh: mesh.Mesh, orders: tuple[int, int]):
        self.integral, self._mesh = integral, msh
        self._probes = _Probes(msh, orders)
        self.factor = map_expr_dag(self._probes, integral.integrand())
        self._means: dict[fem.Function, fem.Function] = {}

    @property
    def is_zero(self) -> bool:
        """Whether the integral has no such part."""
        return isinstance(self.factor, nodes.Zero) or len(self._probes.derivatives) < 2

    @property
    def is_known(self) -> bool:
        """Whether it can be evaluated at points. Collective."""
        return self._evaluator is not None

    @cached_property
    def inputs(self) -> list[Any]:
        """The user's Constants and Functions in it."""
        own = [*self._probes.derivatives.values(), self._probes.normal]
        constants = [c for c in extract_type(self.factor, ufl.Constant) if c not in own]
        return [*sorted(constants, key=ufl.Constant.count), *extract_coefficients(self.factor)]

    @property
    def may_jump(self) -> bool:
        """Whether it may be discontinuous between cells."""
        elements = [f.ufl_element() for f in extract_coefficients(self.factor)]
        operators = extract_type(self.factor, _DISCONTINUOUS)
        return (
            not isinstance(self.integral.subdomain_id(), str)
            or any(e.is_mixed or e.is_quadrature or e not in ufl.H1 for e in elements)
            or any(not isinstance(node, ufl.SpatialCoordinate) for node in operators)
        )

    def __call__(
        self,
        cells: Cells,
        X: np.ndarray,
        tests: np.ndarray,
        trials: np.ndarray,
        normals: Any = None,
    ) -> np.ndarray:
        """Values by cell and point. All arrays run over these first, and may broadcast."""
        assert self._evaluator is not None
        for function, mean in self._means.items():
            values = function.x.array[cell_dofs(function.function_space, cells.indices)]
            means = values.reshape(len(values), -1, mean.function_space.dofmap.bs).mean(axis=1)
            mean.x.array[cell_dofs(mean.function_space, cells.indices)] = means
        derivatives = self._probes.derivatives
        given = {derivatives[0]: tests, derivatives[1]: trials, self._probes.normal: normals}
        return self._evaluator(cells, X, given)

    @cached_property
    def _evaluator(self) -> Evaluator | None:
        domains = {self.integral.ufl_domain(), *ufl.domain.extract_domains(self.factor)}
        if domains != {self._mesh.ufl_domain()}:
            return None
        for function in extract_coefficients(self.factor):
            element = function.ufl_element()
            if element.is_quadrature:  # it has values only at its own points, so take their mean
                constants = ("DG", 0, function.ufl_shape or None, element.is_symmetric or None)
                space = fem.functionspace(self._mesh, constants)
                self._means[function] = fem.Function(space, dtype=function.dtype)
        try:
            return Evaluator(ufl.replace(self.factor, self._means) if self._means else self.factor)
        except ValueError:
            return None


def terms_of(a: ufl.Form, msh: mesh.Mesh, kind: str, orders: tuple[int, int]) -> list[Term]:
    """The terms of some orders in a form's integrals of a kind, such as "cell"."""
    key = f"specht_expanded_{kind}"
    if key not in a._cache:
        own = [i for i in integrals_with_tags(a, kind) if "weak_support" not in i.metadata()]
        a._cache[key] = [i.reconstruct(expand_derivatives(i.integrand())) for i in own]
    terms = (Term(integral, msh, orders) for integral in a._cache[key])
    return [term for term in terms if not term.is_zero]


class Rigidity:
    """The factors of the test and trial functions' Hessians in a form's cell integrals.

    Args:
        a: A bilinear form.
        msh: Its mesh.
        direction: The value of a function of its space whose plate component in question is 1.
        order: 1 for the factors of their gradients instead, which are the in-plane forces; 0 for
            that of their values, which is a foundation or a mass.
    """

    def __init__(self, a: ufl.Form, msh: mesh.Mesh, direction: np.ndarray, order: int = 2):
        self._form = a
        self._mesh = msh
        self._order = order
        units = _units(order, msh.topology.dim)
        self._derivatives = np.array([np.multiply.outer(direction, unit) for unit in units])

    @cached_property
    def terms(self) -> list[Term]:
        """The form's terms of this order, in any component."""
        return terms_of(self._form, self._mesh, "cell", (self._order, self._order))

    @property
    def is_known(self) -> bool:
        """Whether the form can be evaluated at points. Collective."""
        return all(term.is_known for term in self.terms)

    def __call__(self, cells: Cells, X: np.ndarray) -> np.ndarray:
        """A matrix like ``bending_form``'s D, at one reference point in each cell."""
        size = len(self._derivatives)
        rows, columns = np.triu_indices(size)
        points = X[:, np.newaxis].repeat(len(rows), axis=1)
        entries = self.products(cells, points, *np.eye(size)[[rows, columns]])
        D = np.zeros((len(X), size, size), dtype=entries.dtype)
        D[:, rows, columns] = D[:, columns, rows] = entries
        return D

    def products(self, cells: Cells, X: np.ndarray, left: Any, right: Any) -> np.ndarray:
        """By cell and point, that matrix between two vectors for each point."""
        tests, trials = (np.tensordot(k, self._derivatives, 1)[np.newaxis] for k in (left, right))
        return total_in_cells(self.terms, cells, X, tests, trials)

    def at_centres(self) -> np.ndarray:
        """The matrix at the centre of each owned cell; zero if it is not known. Collective."""
        size = len(self._derivatives)
        owned = np.arange(num_owned_cells(self._mesh))
        if not self.is_known or len(owned) == 0:
            return np.zeros((len(owned), size, size))
        centres = np.tile(basix.geometry(self._mesh.basix_cell()).mean(axis=0), (len(owned), 1))
        parts = [self(Cells(self._mesh, owned[k]), centres[k]) for k in batches(len(owned))]
        return np.concatenate(parts)


def total_in_cells(
    terms: list[Term], cells: Cells, X: np.ndarray, tests: np.ndarray, trials: np.ndarray
) -> np.ndarray:
    """The sum of some terms of cell integrals, each within its subdomain, by cell and point."""
    total = np.zeros((len(cells.indices), X.shape[1]))
    for term in terms if len(total) > 0 else ():
        values = term(cells, X, tests, trials)
        ids = term.integral.subdomain_id()
        if not isinstance(ids, str):
            values[~np.isin(cells.indices, tagged(ids, term.integral.subdomain_data()))] = 0
        total = total + values
    return total


def _units(order: int, dim: int) -> np.ndarray:
    """A basis of the derivatives of one order."""
    if order == 0 or dim == 1:
        return np.ones((1,) * (order + 1))
    if order == 1:
        return np.eye(dim)
    if dim == 2:
        return CURVATURES
    first, second = np.eye(dim)[list(np.triu_indices(dim)),]
    products = first[:, :, np.newaxis] * second[:, np.newaxis]
    return (products + products.transpose(0, 2, 1)) / 2


class _Probes(MultiFunction):
    """Puts Constants for one derivative of each argument and the normal, and zero for others.

    Attributes:
        derivatives: Those Constants, by the number of the argument.
        normal: That for the facet's normal, as seen from the side "+".
    """

    def __init__(self, msh: mesh.Mesh, orders: tuple[int, int]):
        super().__init__()
        self._mesh, self._orders = msh, orders
        self.derivatives: dict[int, fem.Constant] = {}
        self.normal = fem.Constant(msh, np.zeros(msh.geometry.dim))

    expr = MultiFunction.reuse_if_untouched

    def grad(self, o: Any) -> Any:
        operand, order = peeled(o)
        if not isinstance(operand, ufl.Argument):
            return o
        number = operand.number()
        if order != self._orders[number]:
            return ufl.zero(*o.ufl_shape)
        if number not in self.derivatives:
            self.derivatives[number] = fem.Constant(self._mesh, np.zeros(o.ufl_shape))
        return self.derivatives[number]

    argument = grad

    def facet_normal(self, o: Any) -> Any:
        return self.normal

    def positive_restricted(self, o: Any, operand: Any) -> Any:
        return operand

    def negative_restricted(self, o: Any, operand: Any) -> Any:
        return ufl.replace(operand, {self.normal: -self.normal})
