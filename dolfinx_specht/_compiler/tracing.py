"""Turn Python arithmetic into C, so that T is written once for NumPy and for the kernels."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._elements.frame import Number


class Trace:
    """A growing list of C definitions, in which each distinct expression appears once."""

    def __init__(self) -> None:
        self._variables: dict[str, Variable] = {}

    def define(self, expression: str) -> Variable:
        """The variable that holds a C expression."""
        return self._variables.setdefault(expression, Variable(self, f"t{len(self._variables)}"))

    def statements(self, c_type: str) -> list[str]:
        """The definitions so far. The C compiler drops those that go unused."""
        return [f"const {c_type} {v.name} = {code};" for code, v in self._variables.items()]


def c_code(number: Number) -> str:
    """A variable's name, or a literal with all its digits."""
    return number.name if isinstance(number, Variable) else f"({float(number)!r})"


def equals(number: Number, constant: float) -> bool:
    """Whether a number is known at compile time to be this constant."""
    return not isinstance(number, Variable) and number == constant


_TEMPLATES: dict[np.ufunc, str] = {
    np.add: "{0} + {1}",
    np.subtract: "{0} - {1}",
    np.multiply: "{0} * {1}",
    np.divide: "{0} / {1}",
    np.negative: "-{0}",
    np.sqrt: "sqrt({0})",
    np.sign: "({0} > 0) - ({0} < 0)",
}


class Variable(np.lib.mixins.NDArrayOperatorsMixin):
    """A real C variable. Arithmetic on it defines further variables."""

    def __init__(self, trace: Trace, name: str):
        self._trace = trace
        self.name = name

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **kwargs: Any) -> Any:
        if ufunc in (np.add, np.multiply):
            for constant, other in (operands, operands[::-1]):
                if equals(constant, ufunc.identity):
                    return other
        return self._trace.define(_TEMPLATES[ufunc].format(*map(c_code, operands)))
