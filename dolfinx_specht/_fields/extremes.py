"""Evaluation of the least or greatest of many expressions, as in an envelope of load cases.

Preparing an expression takes far longer than evaluating it. The cases mostly differ only in their
Functions, so one preparation serves them all.
"""

from collections import defaultdict
from typing import Any

import numpy as np

import ufl
import ufl.classes as nodes
from dolfinx import fem

from .._mesh.cells import Cells, mesh_of
from .evaluator import Evaluator

_CHOICES = {nodes.MaxValue: np.maximum, nodes.MinValue: np.minimum}
_FEWEST_CASES = 6  # below which one evaluator for the whole expression is as quick
# Within these, an extreme is more than a value at the point.
_OPAQUE = (nodes.Derivative, nodes.Variable, nodes.Restricted, nodes.CellAvg, nodes.FacetAvg)


class Evaluators:
    """Gives an ``Evaluator`` for each of many expressions, and prepares each kind only once."""

    def __init__(self) -> None:
        self._prepared: dict[tuple, tuple[Evaluator, list[Any]]] = {}

    def __call__(self, expr: Any) -> Evaluator:
        """The evaluator of one expression. Collective."""
        structure, inputs = _structure(expr)
        if structure not in self._prepared:
            self._prepared[structure] = Evaluator(expr), inputs
        evaluator, own_inputs = self._prepared[structure]
        return evaluator.with_inputs(dict(zip(own_inputs, inputs, strict=True)))


def evaluator_of(expr: Any) -> Any:
    """An ``Evaluator``, or one that acts like it and is quick for envelopes. Collective."""
    extremes = _extremes_in(expr)
    return _CaseByCase(expr, extremes) if extremes else Evaluator(expr)


class _CaseByCase:
    """Evaluates the extremes in an expression one case at a time, and then the rest."""

    def __init__(self, expr: Any, extremes: list[tuple[Any, list[Any]]]):
        msh = mesh_of(expr)
        self._choices = [_CHOICES[type(extreme)] for extreme, _ in extremes]
        self._results = [fem.Constant(msh, 0.0) for _ in extremes]
        stand_ins = {id(e): c for (e, _), c in zip(extremes, self._results, strict=True)}
        self._rest = Evaluator(_replaced(expr, stand_ins))

        # The components of one case share their Functions, and so most of their work.
        by_functions = defaultdict(list)
        for number, (_, cases) in enumerate(extremes):
            for case in cases:
                by_functions[frozenset(map(id, _functions_in(case)))].append((number, case))
        evaluators = Evaluators()
        self._cases = []
        for group in by_functions.values():
            numbers, components = zip(*group, strict=True)
            self._cases.append((numbers, evaluators(ufl.as_vector(components))))
        self.shape = self._rest.shape
        self.dtype = np.result_type(
            self._rest.dtype, *(evaluator.dtype for _, evaluator in self._cases)
        )

    def __call__(self, cells: Cells, X: np.ndarray) -> np.ndarray:
        results: dict[int, np.ndarray] = {}
        for numbers, evaluator in self._cases:
            values = evaluator(cells, X).real
            for column, number in enumerate(numbers):
                own = values[:, :, column]
                results[number] = self._choices[number](results.get(number, own), own)
        given = {constant: results[number] for number, constant in enumerate(self._results)}
        return self._rest(cells, X, given).astype(self.dtype)


def _extremes_in(expr: Any) -> list[tuple[Any, list[Any]]]:
    """The outermost trees of many maxima or of many minima, each with its cases."""
    found = []
    seen = set()
    stack = [expr]
    while stack:
        node = stack.pop()
        if id(node) in seen or isinstance(node, _OPAQUE):
            continue
        seen.add(id(node))
        cases = _cases_of(node) if type(node) in _CHOICES and not node.ufl_free_indices else []
        if len(cases) >= _FEWEST_CASES:
            found.append((node, cases))
        else:
            stack += node.ufl_operands
    return found


def _cases_of(extreme: Any) -> list[Any]:
    """The leaves of a tree of maxima, or of minima."""
    cases, stack = [], [extreme]
    while stack:
        node = stack.pop()
        if type(node) is type(extreme):
            stack += reversed(node.ufl_operands)
        else:
            cases.append(node)
    return cases


def _replaced(node: Any, stand_ins: dict[int, Any]) -> Any:
    """An expression with some nodes replaced, by identity; but not within derivatives."""
    if node._ufl_is_terminal_ or isinstance(node, _OPAQUE):
        return node
    if id(node) not in stand_ins:
        operands = [_replaced(operand, stand_ins) for operand in node.ufl_operands]
        stand_ins[id(node)] = node._ufl_expr_reconstruct_(*operands)
    return stand_ins[id(node)]


def _functions_in(expr: Any) -> list[Any]:
    functions = []
    seen = set()
    stack = [expr]
    while stack:
        node = stack.pop()
        if id(node) not in seen:
            seen.add(id(node))
            stack += node.ufl_operands
            if isinstance(node, ufl.Coefficient):
                functions.append(node)
    return functions


def _structure(expr: Any) -> tuple[tuple, list[Any]]:
    """A key that is equal for expressions that differ only in their inputs, and the inputs."""
    steps: dict[Any, int] = {}
    step_of: dict[int, int] = {}
    indices: dict[int, int] = {}
    inputs: list[Any] = []

    def described(node: Any) -> Any:
        if not node._ufl_is_terminal_:
            return type(node), *map(visit, node.ufl_operands)
        if isinstance(node, fem.Function):
            inputs.append(node)
            space = node.ufl_function_space()
            return len(inputs), space.ufl_domain(), space.ufl_element(), node.dtype
        if isinstance(node, fem.Constant):
            inputs.append(node)
            return len(inputs), node.ufl_shape, node.dtype
        if isinstance(node, nodes.MultiIndex):
            return type(node), *map(described_index, node)
        return type(node), repr(node)

    def described_index(index: Any) -> int:
        if isinstance(index, nodes.FixedIndex):
            return int(index)
        return -1 - indices.setdefault(index.count(), len(indices))

    def visit(node: Any) -> int:
        if id(node) not in step_of:
            step_of[id(node)] = steps.setdefault(described(node), len(steps))
        return step_of[id(node)]

    visit(expr)
    return tuple(steps), inputs
