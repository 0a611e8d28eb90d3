"""Spline multigrid on PETSc's PCMG."""

from petsc4py import PETSc

from .prolongations import prolongations

_SHIFT = 1e-12


def set_up_multigrid(pc, V, stencils, is_free) -> None:
    matrices = prolongations(V, stencils, is_free)
    pc.setType("none")
    pc.setType("mg")
    pc.setMGLevels(len(matrices) + 1)
    for level, matrix in enumerate(reversed(matrices), start=1):
        pc.setMGInterpolation(level, matrix)
    coarse = pc.getMGCoarseSolve()
    coarse.setType("preonly")
    coarse.getPC().setType("python")
    coarse.getPC().setPythonContext(_ShiftedCholesky())
    return matrices


class _ShiftedCholesky:
    """A direct solver for the coarsest splines, which need not be independent on the plate."""

    def setUp(self, pc: PETSc.PC) -> None:
        shifted = pc.getOperators()[1].copy()
        shifted.setDiagonal(shifted.getDiagonal() * (1 + _SHIFT))
        self._pc = PETSc.PC().create(pc.comm)
        self._pc.setOperators(shifted)
        self._pc.setType("cholesky")
        self._pc.setFactorSolverType("mumps")
        self._pc.setUp()

    def apply(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._pc.apply(b, x)
