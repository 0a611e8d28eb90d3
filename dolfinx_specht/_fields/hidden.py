"""The Functions that this package puts into users' forms."""

import sys
from typing import Any

from dolfinx import fem


def hidden_function(V: fem.FunctionSpace, name: str, dtype: Any) -> fem.Function:
    """A Function; dolfinx-adjoint's if that is in use, since it fails on any other in a form."""
    create = getattr(sys.modules.get("dolfinx_adjoint"), "Function", fem.Function)
    return create(V, name=name, dtype=dtype)
