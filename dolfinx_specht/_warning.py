"""Warnings that point to the user's own line, and places for messages."""

import inspect
import warnings
from typing import Any

_PACKAGES = ("dolfinx_specht.", "dolfinx.", "functools.")


def warn(message: str) -> None:
    """Issue a UserWarning, for the first caller outside this package and DOLFINx."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and f"{frame.f_globals.get('__name__')}.".startswith(_PACKAGES):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, stacklevel=level)


def point_text(point: Any) -> str:
    """Coordinates in brackets, from a sequence of them or from x + iy."""
    coordinates = (point.real, point.imag) if isinstance(point, complex) else point
    round_off = 1e-12 * max(map(abs, coordinates))
    texts = [f"{x:.6g}" if abs(x) > round_off else "0" for x in coordinates]
    return f"({', '.join(texts)})"
