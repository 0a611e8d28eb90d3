"""Warnings that point to the user's own line."""

import inspect
import warnings

_PACKAGES = ("dolfinx_specht.", "dolfinx.", "functools.")


def warn(message: str) -> None:
    """Issue a UserWarning, for the first caller outside this package and DOLFINx."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and f"{frame.f_globals.get('__name__')}.".startswith(_PACKAGES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
