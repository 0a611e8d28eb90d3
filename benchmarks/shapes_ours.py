"""Our side of shapes.py. Each case meshes, and returns a solve that returns a measure of error."""

from mpi4py import MPI

import gmsh
import numpy as np
from shapes import (
    FREQUENCIES,
    HUNDREDTH_FREQUENCY,
    L_CORNERS,
    L_DEFLECTION,
    L_POINT,
    NU,
    disc_pressure,
    disc_solution,
    hole_moment,
    hole_solution,
    square_pressure,
    square_solution,
)

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh


def triangle(family, degree, **others):
    return {"element": {"family": family, "degree": degree}, **others}


CURVED = {f"Specht {k}": triangle("Specht", k, order=min(k, 6), is_weak=False) for k in (6, 8)}
CURVED["Argyris 6, weak"] = triangle("Argyris", 6, order=5, is_weak=True)
SMOOTH = {f"Argyris {k}": triangle("Argyris", k) for k in (6, 8, 10)}
GRADED = {f"Specht {k}, graded": triangle("Specht", k, grading=0.5) for k in (4, 6)}
VARIANTS = {
    "square": SMOOTH,
    "disc": CURVED,
    "hole": {f"Specht {k}": triangle("Specht", k, order=4, is_weak=False) for k in (5, 7)},
    "L": {"Specht 5": triangle("Specht", 5), **GRADED},
    "modes": SMOOTH,
    "many_modes": dict(list(SMOOTH.items())[1:]),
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


def square(h, element):
    msh = mesh.create_unit_square(MPI.COMM_SELF, *[round(2 / h)] * 2)
    x = ufl.SpatialCoordinate(msh)
    dx = ufl.dx(degree=2 * element["degree"])

    def solve():
        V, u, v = plate(msh, element)
        a, L = specht.bending_form(u, v, nu=0), square_pressure(*x, ufl) * v * dx
        w = specht.PlateProblem(a, L, bcs=[specht.clamped(V)]).solve()
        return lambda: relative(hessian(w), hessian(square_solution(*x, ufl)), dx)

    return solve


def disc(h, element, order, is_weak):
    msh = meshed(lambda cad: cad.addDisk(0, 0, 0, 1, 1), lambda _: 0.7 * h, order)
    exact = disc_solution(*ufl.SpatialCoordinate(msh), ufl)

    def solve():
        V, u, v = plate(msh, element)
        a, dx = specht.bending_form(u, v, nu=0), ufl.dx(degree=2 * element["degree"])
        L = disc_pressure(*ufl.SpatialCoordinate(msh), ufl) * v * dx
        if is_weak:
            a += specht.weak_support(u, v, "clamped", nu=0)
        w = specht.PlateProblem(a, L, bcs=[] if is_weak else [specht.clamped(V)]).solve()
        return lambda: relative(hessian(w), hessian(exact), dx)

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


def many_modes(h, element):
    msh = meshed(lambda cad: cad.addRectangle(0, 0, 0, 1, 1), lambda _: 0.3 * h)

    def solve():
        V, u, v = plate(msh, element)
        a, bcs = specht.bending_form(u, v, nu=NU), [specht.clamped(V)]
        omegas, _ = specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs, count=100)
        return lambda: abs(omegas[-1] / HUNDREDTH_FREQUENCY - 1)

    return solve
