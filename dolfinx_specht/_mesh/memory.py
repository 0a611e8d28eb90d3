"""Whether a mesh has moved, and results that hold for as long as it does not."""

import hashlib
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

import ufl
from dolfinx import mesh

from .._parallel import any_rank

_Result = TypeVar("_Result")
_MOST_RESULTS = 16


class _Memory:
    """What is known of one mesh in one position."""

    def __init__(self, msh: mesh.Mesh):
        self.topology = msh.topology._cpp_object
        self.x = msh.geometry.x.copy()
        self.results: dict[Hashable, Any] = {}

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha1(self.x).digest()


_memories: WeakKeyDictionary[ufl.Mesh, _Memory] = WeakKeyDictionary()


def placement(msh: mesh.Mesh) -> bytes:
    """A token that changes when this rank's part of the mesh moves."""
    return _memory_of(msh).digest


def remembered(
    msh: mesh.Mesh, key: Hashable, compute: Callable[[], _Result], *, is_collective: bool = True
) -> _Result:
    """The result of ``compute``, which must neither be changed nor refer to the mesh."""
    results = _memory_of(msh).results
    is_new = key not in results
    if is_collective:
        is_new = any_rank(msh.comm, np.array(is_new))
    if is_new:
        result = compute()
        if len(results) >= _MOST_RESULTS:
            results.clear()
        results[key] = result
    return results[key]


def _memory_of(msh: mesh.Mesh) -> _Memory:
    memory = _memories.get(msh.ufl_domain())
    is_current = memory is not None and memory.topology is msh.topology._cpp_object
    if memory is None or not is_current or not np.array_equal(memory.x, msh.geometry.x):
        memory = _memories[msh.ufl_domain()] = _Memory(msh)
    return memory
