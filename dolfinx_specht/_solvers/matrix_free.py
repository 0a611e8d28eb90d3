"""Solves with the form in place of its matrix, where round-off has spoilt the latter.

That round-off acts like springs on the smallest cells. It changes few eigenvalues, so the spoilt
matrix's factors still make a good preconditioner.
"""

from collections.abc import Callable

from petsc4py import PETSc

import numpy as np

_MOST_ITERATIONS = 60


class _Product:
    def __init__(self, apply: Callable[[np.ndarray], np.ndarray]):
        self._apply = apply

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._apply(x.array_r)


class _Factors:
    def __init__(self, ksp: PETSc.KSP):
        self._ksp = ksp

    def apply(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._ksp.getPC().apply(b, x)


def preconditioned(
    direct: PETSc.KSP, method: str, apply: Callable[[np.ndarray], np.ndarray] | None = None
) -> PETSc.KSP:
    """A new solver whose preconditioner is a direct one. Collective.

    Args:
        direct: Already set up. It keeps its factors, whatever becomes of the new solver.
        method: The type of the new solver.
        apply: Its operator, on this rank's entries. By default the matrix of ``direct``.
    """
    operator = direct.getOperators()[0]
    if apply is not None:
        operator = PETSc.Mat().createPython(operator.getSizes(), _Product(apply), comm=direct.comm)
    ksp = PETSc.KSP().create(direct.comm)
    ksp.setOperators(operator)
    ksp.setType(method)
    if method == "cg":
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
    ksp.setGMRESRestart(_MOST_ITERATIONS)
    ksp.setTolerances(rtol=1e-9, atol=0, max_it=_MOST_ITERATIONS)
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(_Factors(direct))
    return ksp
