"""The bending stiffness that a form has at a point, whoever wrote the form."""

from functools import cached_property
from typing import Any

import numpy as np

import basix
import ufl
from dolfinx import fem, mesh
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from .._elements.orders import peeled
from .._fields.dofs import cell_dofs
from .._fields.evaluator import Evaluator
from .._mesh.cells import Cells, batches, num_owned_cells
from .._mesh.facets import tagged

# The Hessians for which w_xx, w_yy and 2 w_xy in turn are 1.
_CURVATURES = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 0.5], [0.5, 0]]])


class Rigidity:
    """The factors of the test and trial functions' Hessians in a form's cell integrals.

    Args:
        a: A bilinear form.
        msh: Its mesh, in the plane.
        direction: The value of a function of its space whose plate component in question is 1.
        order: 1 for the factors of their gradients instead, which are the in-plane forces; 0 for
            that of their values, which is a foundation or a mass.
    """

    def __init__(self, a: ufl.Form, msh: mesh.Mesh, direction: np.ndarray, order: int = 2):
        self._form, self._mesh, self._order = a, msh, order
        units = _units(order, msh.topology.dim)
        self._curvatures = np.array([np.multiply.outer(direction, unit) for unit in units])
        self._means: dict[fem.Function, fem.Function] = {}

    @property
    def is_known(self) -> bool:
        """Whether the form can be evaluated at points. Collective."""
        return self._terms is not None

    def __call__(self, cells: Cells, X: np.ndarray) -> np.ndarray:
        """A matrix like ``bending_form``'s D, at one reference point in each cell."""
        terms, size = self._terms or [], len(self._curvatures)
        D = np.zeros(
            (len(X), size, size), dtype=np.result_type(float, *(e.dtype for e, _ in terms))
        )
        if len(X) == 0:
            return D
        for function, mean in self._means.items():
            values = function.x.array[cell_dofs(function.function_space, cells.indices)]
            means = values.reshape(len(X), -1, mean.function_space.dofmap.bs).mean(axis=1)
            mean.x.array[cell_dofs(mean.function_space, cells.indices)] = means
        for evaluator, subdomain in terms:
            is_inside = True if subdomain is None else np.isin(cells.indices, subdomain)
            for i, j in zip(*np.triu_indices(size), strict=True):
                self._hessians[0].value, self._hessians[1].value = self._curvatures[[i, j]]
                D[:, i, j] += is_inside * evaluator(cells, X[:, np.newaxis])[:, 0]
        return D + np.triu(D, 1).transpose(0, 2, 1)

    def at_centres(self) -> np.ndarray:
        """The matrix at the centre of each owned cell. Collective."""
        size, owned = len(self._curvatures), np.arange(num_owned_cells(self._mesh))
        centre = basix.geometry(self._mesh.basix_cell()).mean(axis=0)
        parts = [np.zeros((0 if self.is_known else len(owned), size, size))]
        for batch in batches(len(owned)) if self.is_known else ():
            X = np.broadcast_to(centre, (len(owned[batch]), len(centre)))
            parts.append(self(Cells(self._mesh, owned[batch]), X))
        return np.concatenate(parts)

    @cached_property
    def _hessians(self) -> list[fem.Constant]:
        return [fem.Constant(self._mesh, np.array(self._curvatures[0])) for _ in range(2)]

    @cached_property
    def _terms(self) -> list[tuple[Evaluator, np.ndarray | None]] | None:
        integrals, terms = self._form.integrals_by_type("cell"), []
        data = next((i.subdomain_data() for i in integrals if i.subdomain_data() is not None), None)
        for integral in integrals:
            factor = map_expr_dag(
                _Bending(self._hessians, self._order), expand_derivatives(integral.integrand())
            )
            if isinstance(factor, ufl.classes.Zero):
                continue
            domains = {integral.ufl_domain(), *ufl.domain.extract_domains(factor)}
            if domains != {self._mesh.ufl_domain()}:
                return None
            ids = integral.subdomain_id()
            try:
                evaluator = Evaluator(ufl.replace(factor, self._cell_means(factor)))
            except ValueError:
                return None
            terms.append((evaluator, None if isinstance(ids, str) else tagged(ids, data)))
        return terms

    def _cell_means(self, expr: Any) -> dict[fem.Function, fem.Function]:
        """Stand-ins for the functions that have values only at quadrature points."""
        for f in extract_coefficients(expr):
            if f.ufl_element().is_quadrature and f not in self._means:
                element = ("DG", 0, f.ufl_shape or None, f.ufl_element().is_symmetric or None)
                self._means[f] = fem.Function(fem.functionspace(self._mesh, element), dtype=f.dtype)
        return self._means


def _units(order: int, dim: int) -> np.ndarray:
    """A basis of the derivatives of one order, on a line or in the plane."""
    if order == 0 or dim == 1:
        return np.ones((1,) * (order + 1))
    return _CURVATURES if order == 2 else np.eye(2)


class _Bending(MultiFunction):
    """Puts constants for the arguments' Hessians, and zero for their other derivatives."""

    def __init__(self, hessians: list[fem.Constant], order: int):
        super().__init__()
        self._hessians, self._order = hessians, order

    expr = MultiFunction.reuse_if_untouched

    def grad(self, o: Any) -> Any:
        operand, order = peeled(o)
        if not isinstance(operand, ufl.Argument):
            return o
        return self._hessians[operand.number()] if order == self._order else ufl.zero(*o.ufl_shape)

    argument = grad
