"""Results that hold for as long as a mesh does not move."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

import ufl
from dolfinx import mesh

from .._parallel import any_rank

_Result = TypeVar("_Result")
_MOST_RESULTS = 16
_memory: WeakKeyDictionary[ufl.Mesh, tuple[Any, np.ndarray, dict[Any, Any]]] = WeakKeyDictionary()


def remembered(
    msh: mesh.Mesh, key: Hashable, compute: Callable[[], _Result], *, is_collective: bool = True
) -> _Result:
    """The result of ``compute``, which must neither be changed nor refer to the mesh."""
    domain, topology, x = msh.ufl_domain(), msh.topology._cpp_object, msh.geometry.x
    known = _memory.get(domain)
    if known is None or known[0] is not topology or not np.array_equal(known[1], x):
        known = _memory[domain] = topology, x.copy(), {}
    results = known[2]
    is_new = key not in results
    if any_rank(msh.comm, np.array(is_new)) if is_collective else is_new:
        result = compute()
        if len(results) >= _MOST_RESULTS:
            results.clear()
        results[key] = result
    return results[key]
