"""Replace FFCx's static tables by arrays that a kernel fills on each cell.

The quadrature points of a composite element must also follow its inner edges. They then move on
the reference cell, and the tables of the geometry and of stock elements are filled afresh too.
"""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import basix
from ffcx.codegeneration.utils import dtype_to_c_type, dtype_to_scalar_dtype
from ffcx.ir.elementtables import get_modified_terminal_element
from ffcx.ir.representationutils import map_integral_points

from .._elements.jet_elements import Derivative
from .._versions import cell_name

_ACCESS = r"\[(0|quadrature_permutation\[\d\])\]\[(0|entity_local_index\[\d\])\]"


def helpers(options: dict[str, Any]) -> str:
    """The C functions that the fillers call."""
    cell = cell_name(options["specht_geometry"].cell)
    source = Path(__file__).with_name(f"{cell}.h").read_text()
    return f"#include <string.h>\n#define SPECHT_REAL {_real(options)}\n{source}"


def rule_digest(points: np.ndarray) -> str:
    """A digest of a quadrature rule's points."""
    return hashlib.sha256(np.asarray(points, dtype=np.float64).tobytes()).hexdigest()


class Filler(ABC):
    """Rewrites the code of one quadrature rule.

    Args:
        ir: FFCx's representation of the integral or expression.
        key: The rule's key in that.
        options: The backend's options.

    Attributes:
        geometry: The mesh's Basix element, in double precision.
        count: The number of points.
        moves: Whether they follow inner edges. ``prepare`` then defines them as ``moved``, and
            the factors for their weights as ``ratios``.
        storage: What to put before the declaration of an array over the points.
    """

    def __init__(self, ir: Any, key: tuple[Any, Any], options: dict[str, Any]):
        self._ir = ir
        self._rule = key[1]
        self._real = _real(options)
        self._cell = options["specht_geometry"].cell
        self.geometry = _in_double(options)
        self._num_edges = len(self._cell.sub_entities(1))
        # For each rule that moves, whether its weights are those of an integral.
        self._scales = dict(options["specht_moving_rules"]).get(rule_digest(self._rule.points))
        self.count = len(self._rule.points)
        self.moves = self._scales is not None
        # An expression may have any number of points, too many for the stack.
        self.storage = "static _Thread_local " if ir.integral_type == "expression" else ""
        self._lines: dict[str, str] = {}
        nodes = ir.integrand[key]["factorization"].nodes.values()
        self._tables = {n["tr"].name: (n["tr"], n["mt"]) for n in nodes if n.get("tr") is not None}

    def __call__(self, code: str) -> str:
        """The code with arrays in place of the tables."""
        for name, (table, terminal) in self._tables.items():
            whole, _, _, component = get_modified_terminal_element(terminal)
            is_plate = isinstance(whole.get_component_element(component)[0], Derivative)
            varies = self.moves and not table.is_piecewise and table.ttype != "quadrature"
            if table.ttype != "zeros" and (is_plate or varies):
                code = re.sub(rf"static const \w+ {name}\[[^;]*;", "", code)
                code = re.sub(name + _ACCESS, partial(self._array, name), code)
        if self._scales:
            self._side("0", "0")
            name = f"weights_{self._rule.id()}"
            rule = self.constant("rule", self._rule.weights)
            weights = (
                f"{self._real} {name}[{self.count}];\n"
                f"for (int q = 0; q < {self.count}; ++q)\n  {name}[q] = {rule}[q] * ratios[q];"
            )
            code = re.sub(rf"static const \w+ {name}\[[^;]*;", weights, code)
        return "\n".join([*self._lines.values(), code])

    @abstractmethod
    def prepare(self, side: int, choice: str) -> str:
        """Define what one cell's tables share, for a C index into ``reference_points``."""

    @abstractmethod
    def plate_table(self, element: Derivative, side: int, array: str) -> str:
        """Fill an array for a plate element."""

    @abstractmethod
    def stock_table(self, values: Callable[..., np.ndarray], degree: int, array: str) -> str:
        """Fill an array with some polynomials at the moved points."""

    def constant(self, name: str, values: np.ndarray) -> str:
        """Declare a flat array, once, and return its name."""
        return self.define(name, lambda: f"static const double {name}[] = {c_array(values)};")

    def define(self, name: str, code: Callable[[], str]) -> str:
        """Add the statements for a name, unless they are there, and return the name."""
        if name not in self._lines:
            self._lines[name] = code()
        return name

    def reference_points(self) -> np.ndarray:
        """The rule's points on the cell, by permutation and entity, then by point and axis."""
        points = np.asarray(self._rule.points, dtype=np.float64)
        kind = self._ir.entity_type
        if kind == "cell":
            return points[np.newaxis]
        variants = [points, 1 - points] if kind == "facet" else [points]
        kind = "exterior_facet" if kind == "facet" else kind
        entities = range(self._num_edges)
        return np.array(
            [map_integral_points(p, kind, self._cell, i) for p in variants for i in entities]
        )

    def lagrange(self, X: np.ndarray) -> np.ndarray:
        """The geometry's basis at points, on a new last axis."""
        table = self.geometry.tabulate(0, np.ascontiguousarray(X.reshape(-1, 2)))
        return table.reshape(*X.shape[:-1], -1)

    def _side(self, permutation: str, entity: str) -> int:
        """Prepare the cell for which a table is read, and tell which of a facet's two it is."""
        side = int(entity.endswith("[1]"))
        choice = f"({self._num_edges} * {permutation} + {entity})"
        self.define(f"side{side}", partial(self.prepare, side, choice))
        return side

    def _array(self, name: str, access: re.Match) -> str:
        side = self._side(*access.groups())
        table, terminal = self._tables[name]
        whole, _, counts, component = get_modified_terminal_element(terminal)
        element = whole.get_component_element(component)[0]
        array = f"{name}_s{side}"

        def values(X: np.ndarray) -> np.ndarray:
            return element.tabulate(sum(counts), X)[basix.index(*counts)]

        def code() -> str:
            declaration = (
                f"{self.storage}{self._real} {array}[{self.count}][{table.values.shape[3]}];\n"
            )
            if isinstance(element, Derivative):
                return declaration + self.plate_table(element, side, array)
            return declaration + self.stock_table(values, whole.embedded_superdegree, array)

        return self.define(array, code)


def fitted(polynomials: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The coefficients of some functions, from their values and the polynomials' at points."""
    coefficients = np.linalg.lstsq(polynomials, table, rcond=None)[0]
    if np.abs(polynomials @ coefficients - table).max() > 1e-4 * np.abs(table).max():
        raise ValueError(
            "On these cells a composite element cannot share an integral with a stock element that "
            "is not polynomial. Use a polynomial element for either."
        )
    return coefficients


def c_array(values: Any) -> str:
    """An initialiser with all digits."""
    return f"{{{', '.join(map(repr, np.ravel(values).astype(np.float64).tolist()))}}}"


def _in_double(options: dict[str, Any]) -> Any:
    """The mesh's Basix element, in double precision."""
    e = options["specht_geometry"].basix_element
    return basix.create_element(
        e.family, e.cell_type, e.degree, e.lagrange_variant, dof_ordering=e.dof_ordering
    )


def _real(options: dict[str, Any]) -> str:
    return dtype_to_c_type(dtype_to_scalar_dtype(options["scalar_type"]))
