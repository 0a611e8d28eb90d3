"""The NumPy counterpart of each scalar UFL operator."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

import ufl.classes as nodes


def _bessel(name: str) -> Callable[..., Any]:
    def function(order: Any, x: Any) -> Any:
        try:
            import scipy.special
        except ImportError as error:
            raise ImportError("Evaluating Bessel functions needs SciPy. Install scipy.") from error
        return getattr(scipy.special, name)(np.real(order), x)

    return function


def _on_real_parts(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: function(*map(np.real, operands))


OPERATORS: dict[type, Callable[..., Any]] = {
    nodes.Sum: operator.add,
    nodes.Product: operator.mul,
    nodes.Division: np.divide,
    nodes.Power: np.power,
    nodes.Abs: np.abs,
    nodes.Conj: np.conj,
    nodes.Real: np.real,
    nodes.Imag: np.imag,
    nodes.Sqrt: np.sqrt,
    nodes.Exp: np.exp,
    nodes.Ln: np.log,
    nodes.Cos: np.cos,
    nodes.Sin: np.sin,
    nodes.Tan: np.tan,
    nodes.Cosh: np.cosh,
    nodes.Sinh: np.sinh,
    nodes.Tanh: np.tanh,
    nodes.Acos: np.arccos,
    nodes.Asin: np.arcsin,
    nodes.Atan: np.arctan,
    nodes.Atan2: _on_real_parts(np.arctan2),
    nodes.Erf: _on_real_parts(np.vectorize(math.erf, otypes=[float])),
    nodes.BesselJ: _bessel("jv"),
    nodes.BesselY: _bessel("yv"),
    nodes.BesselI: _bessel("iv"),
    nodes.BesselK: _bessel("kv"),
    nodes.MinValue: _on_real_parts(np.minimum),
    nodes.MaxValue: _on_real_parts(np.maximum),
    nodes.LT: _on_real_parts(np.less),
    nodes.LE: _on_real_parts(np.less_equal),
    nodes.GT: _on_real_parts(np.greater),
    nodes.GE: _on_real_parts(np.greater_equal),
    nodes.EQ: np.equal,
    nodes.NE: np.not_equal,
    nodes.AndCondition: np.logical_and,
    nodes.OrCondition: np.logical_or,
    nodes.NotCondition: np.logical_not,
    nodes.Conditional: np.where,
}
