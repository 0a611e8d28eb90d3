"""Lets other packages' assemblers and problem classes know what they cannot see of a support."""

import importlib.util
import inspect
from typing import Any

import dolfinx
from dolfinx import fem

from .._warning import warn
from . import watching
from .forms import source_of
from .patching import Stock, hook
from .spaces import involves_plate


def install() -> None:
    """Hook DOLFINx's matrix assemblers, and its problem classes for PETSc."""
    hook(dolfinx.cpp.fem, "assemble_matrix", assemble_matrix)
    if dolfinx.has_petsc4py and importlib.util.find_spec("petsc4py"):
        petsc = importlib.import_module("dolfinx.fem.petsc")
        hook(dolfinx.cpp.fem.petsc, "assemble_matrix", assemble_matrix)
        hook(dolfinx.cpp.fem.petsc, "insert_diagonal", _insert_diagonal)
        hook_problem(petsc.LinearProblem)
        hook_problem(petsc.NonlinearProblem)


def hook_problem(problem: type) -> None:
    """Watch the solves of a class whose constructor names its arguments as DOLFINx's do."""
    hook(problem, "__init__", _init_problem)
    hook(problem, "solve", _solve)


def assemble_matrix(stock: Stock, matrix: Any, form: Any, *args: Any, **kwargs: Any) -> Any:
    """The hook for a C++ assembler whose only list is that of the conditions."""
    bcs = next((argument for argument in args if isinstance(argument, list)), [])
    watching.before_assembling(source_of(form), bcs)
    return stock(matrix, form, *args, **kwargs)


def _insert_diagonal(stock: Stock, matrix: Any, V: Any, bcs: Any, *args: Any, **kwargs: Any) -> Any:
    """An assembler that has no hook of its own still ends with this call."""
    watching.before_assembling(None, bcs)
    return stock(matrix, V, bcs, *args, **kwargs)


def _init_problem(stock: Stock, self: Any, *args: Any, **kwargs: Any) -> None:
    stock(self, *args, **kwargs)
    given = inspect.signature(stock).bind(self, *args, **kwargs).arguments
    is_nonlinear = "F" in given
    loads = _sources(given["F" if is_nonlinear else "L"])
    stiffnesses = _sources(given.get("J" if is_nonlinear else "a"))
    if is_nonlinear and given.get("J") is None and involves_plate(given["u"]):
        stiffnesses = fem.forms.derivative_block(loads, given["u"])
    snes = getattr(self, "_snes", None)
    self._specht_update = watching.watch(stiffnesses, loads, given.get("bcs"), snes)
    watching.exempt(_sources(given.get("P")))


def _solve(stock: Stock, self: Any, *args: Any, **kwargs: Any) -> Any:
    if not hasattr(self, "_specht_update"):  # a subclass may have skipped the constructor
        return stock(self, *args, **kwargs)
    self._specht_update()
    result = stock(self, *args, **kwargs)
    snes = getattr(self, "_snes", None)
    if snes is not None and snes.getConvergedReason() < 0 and involves_plate(self.u):
        warn(
            f"Newton's method did not converge (PETSc's reason {snes.getConvergedReason()}), so "
            "the result is no solution. NonlinearPlateProblem names the cause."
        )
    return result


def _sources(forms: Any) -> Any:
    """The UFL of some forms, nested in lists as they are."""
    if isinstance(forms, list | tuple):
        return [_sources(form) for form in forms]
    return source_of(forms)
