"""Our side of shapes.py. Each case meshes, and returns a solve that returns a measure of error."""

from mpi4py import MPI

import gmsh
import numpy as np
from shapes import (
    FREQUENCIES,
    L_CORNERS,
    L_DEFLECTION,
    L_POINT,
    NU,
    disc_solution,
    hole_moment,
    hole_solution,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

QUINTIC, SEXTIC = {"family": "Argyris"}, {"family": "Argyris", "degree": 6}
CURVED = {
    "Argyris": {"element": QUINTIC, "order": 3, "is_weak": False},
    "Argyris 6": {"element": SEXTIC, "order": 3, "is_weak": False},
    "Argyris, weak": {"element": QUINTIC, "order": 5, "is_weak": True},
    "Argyris 6, weak": {"element": SEXTIC, "order": 5, "is_weak": True},
}
STRAIGHT = {
    "Argyris": {"element": QUINTIC},
    "Argyris 6": {"element": SEXTIC},
    "quadratic Specht": {"element": {"family": "quadratic Specht"}},
}
VARIANTS = {
    "disc": CURVED,
    "hole": dict(list(CURVED.items())[:2]),
    "L": STRAIGHT
    | {f"{name}, graded": given | {"grading": 0.5} for name, given in STRAIGHT.items()},
    "modes": STRAIGHT,
}


def meshed(build, size, order=1):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    build(gmsh.model.occ)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.setSizeCallback(lambda _, __, x, y, *___: size(np.hypot(x, y)))
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(order)
    msh = specht.read_mesh(gmsh.model, MPI.COMM_SELF).mesh
    gmsh.finalize()
    return msh


def plate(msh, element):
    V = fem.functionspace(msh, specht.element(**element))
    return V, ufl.TrialFunction(V), ufl.TestFunction(V)


def relative(found, exact, measure):
    squares = (
        fem.assemble_scalar(fem.form(ufl.inner(f, f) * measure)) for f in (found - exact, exact)
    )
    return np.divide(*squares) ** 0.5


def hessian(w):
    return ufl.grad(ufl.grad(w))


def disc(h, element, order, is_weak):
    msh = meshed(lambda cad: cad.addDisk(0, 0, 0, 1, 1), lambda _: 0.7 * h, order)
    exact = disc_solution(*ufl.SpatialCoordinate(msh), ufl)

    def solve():
        V, u, v = plate(msh, element)
        a, L = (
            specht.bending_form(u, v, nu=0),
            ufl.div(ufl.div(hessian(exact))) * v * ufl.dx(degree=10),
        )
        if is_weak:
            a += specht.weak_support(u, v, "clamped", nu=0)
        w = specht.PlateProblem(a, L, bcs=[] if is_weak else [specht.clamped(V)]).solve()
        return lambda: relative(hessian(w), hessian(exact), ufl.dx(degree=14))

    return solve


def hole(h, element, order, is_weak):
    def build(cad):
        cad.cut([(2, cad.addDisk(0, 0, 0, 4, 4))], [(2, cad.addDisk(0, 0, 0, 1, 1))])

    msh = meshed(build, lambda r: 0.8 * h * max(r, 1), order)
    x = ufl.SpatialCoordinate(msh)
    rim = mesh.locate_entities_boundary(msh, 1, lambda x: np.hypot(x[0], x[1]) > 2)
    ds = ufl.ds(
        msh,
        subdomain_data=mesh.meshtags(
            msh, 1, mesh.locate_entities_boundary(msh, 1, lambda x: np.hypot(x[0], x[1]) < 2), 1
        ),
    )

    def solve():
        V, u, v = plate(msh, element)
        bcs = [specht.clamped(V, rim, value=hole_solution(*x, ufl.ln))]
        w = specht.PlateProblem(
            specht.bending_form(u, v, nu=NU), ufl.ZeroBaseForm((v,)), bcs=bcs
        ).solve()
        return lambda: relative(ufl.tr(specht.moments(w, nu=NU)), hole_moment(*x), ds(1, degree=14))

    return solve


def L(h, element, grading=0):
    def build(cad):
        points = [cad.addPoint(*corner, 0) for corner in L_CORNERS]
        cad.addPlaneSurface(
            [cad.addCurveLoop([cad.addLine(points[k - 1], points[k]) for k in range(6)])]
        )

    msh = meshed(build, lambda r: 0.7 * h * (r + 0.1 * h**2) ** grading)

    def solve():
        V, u, v = plate(msh, element)
        a, bcs = specht.bending_form(u, v, nu=NU), [specht.simply_supported(V)]
        w = specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve()
        return lambda: abs(specht.evaluate(w, [L_POINT])[0] / L_DEFLECTION - 1)

    return solve


def modes(h, element):
    msh = meshed(lambda cad: cad.addRectangle(0, 0, 0, 1, 1), lambda _: h)

    def solve():
        _, u, v = plate(msh, element)
        omegas, _ = specht.vibration_modes(
            specht.bending_form(u, v, nu=NU), u * v * ufl.dx, count=10
        )
        return lambda: np.abs(omegas[3:8] / FREQUENCIES - 1).max()

    return solve
