"""The quadratic Specht triangles of Li, Ming and Shi (2020), section 3, and a reduced one."""

from collections.abc import Sequence

import numpy as np

from ..definition import Definition
from ..functionals import mean_slopes, trapezoid_defects, vertex_jets
from ..spaces import ZIENKIEWICZ, PolynomialSpace, ShapeFunction, cyclic

# The basis loses about as many digits as alpha has.
_LARGEST_ALPHA = 1e4


def quadratic_specht(alpha: Sequence[float] = (-24.0, -24.0, -24.0)) -> Definition:
    """Zienkiewicz's cubics and three quintic bubbles; alpha[i] goes with the edge opposite i."""
    bubbles = [cyclic(_bubble(a))[edge] for edge, a in enumerate(_checked(alpha))]
    return Definition(
        PolynomialSpace(ZIENKIEWICZ + bubbles, degree=5),
        vertex_jets() + mean_slopes(),
        complete_degree=3,
        gives_shear=True,
    )


def reduced_gao_zhang_wang() -> Definition:
    """The default space with each mean slope tied to the vertex slopes (Gao, Zhang, Wang 2011)."""
    return Definition(
        quadratic_specht().space, vertex_jets(), constraints=trapezoid_defects(), complete_degree=2
    )


def _bubble(alpha: float) -> ShapeFunction:
    return lambda i, j, k: (
        i * j * k * ((10 + alpha / 3) * (5 * (i * j + j * k + k * i) - 1) - 30 * j * k)
    )


def _checked(alpha: Sequence[float]) -> np.ndarray:
    values = np.asarray(alpha)
    if values.shape != (3,) or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ValueError(f"alpha must be three finite numbers that sum to -72, not {alpha!r}.")
    values = values.astype(np.float64)
    if abs(values.sum() + 72) > 1e-13 * np.abs(values).sum():
        raise ValueError(
            f"alpha must sum to -72, or the element loses the cubics; {alpha!r} sums to "
            f"{values.sum()}."
        )
    if np.abs(values).max() > _LARGEST_ALPHA:
        raise ValueError(
            f"alpha must not exceed {_LARGEST_ALPHA:g} in magnitude, or round-off spoils the "
            f"basis; got {alpha!r}."
        )
    return values
