"""NGSolve's side of shapes.py: Hellan-Herrmann-Johnson elements, hybridised and condensed."""

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry, unit_square
from ngsolve.meshes import MakeStructured2DMesh
from scipy.sparse.linalg import LinearOperator, eigsh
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

ng.SetNumThreads(1)
DEGREES = {f"degree {k}": {"degree": k} for k in (4, 6, 8, 10, 12)}
GRADED = {
    f"degree {k}, {layers} layers": {"degree": k, "layers": layers}
    for k in (4, 5, 6)
    for layers in (6, 9, 12)
}
VARIANTS = dict.fromkeys(["square", "disc", "hole", "modes", "many_modes"], DEGREES) | {"L": GRADED}


class Plate:
    """With D = 1. The degree is the deflection's."""

    def __init__(self, msh, degree, nu, held="", clamped="", shift=0):
        X = ng.Discontinuous(ng.HDivDiv(msh, order=degree - 1))
        X *= ng.H1(msh, order=degree, dirichlet=held)
        X *= ng.NormalFacetFESpace(msh, order=degree - 1, dirichlet=clamped)
        (sigma, self.u, slope_u), (tau, self.v, slope_v) = X.TnT()
        normal = ng.specialcf.normal(2)

        def work(moment, w, slope):
            kink = moment * normal * normal * ((ng.Grad(w) - slope) * normal)
            inside = ng.InnerProduct(moment, w.Operator("hesse"))
            return inside * ng.dx - kink * ng.dx(element_boundary=True)

        strain = (sigma - nu / (1 + nu) * ng.Trace(sigma) * ng.Id(2)) / (1 - nu) if nu else sigma
        self.X, self.a = X, ng.BilinearForm(X, symmetric=True, condense=True)
        self.a += work(sigma, self.v, slope_v) + work(tau, self.u, slope_u)
        self.a += -ng.InnerProduct(strain, tau) * ng.dx
        if shift:
            self.a += shift * self.u * self.v * ng.dx
        self.a.Assemble()
        self.inverse = self.a.mat.Inverse(X.FreeDofs(True), inverse="sparsecholesky")
        self.solution = ng.GridFunction(X)

    def solve(self, b):
        """The solution's values on the supports stay."""
        a, x = self.a, self.solution.vec
        b.data += a.harmonic_extension_trans * b
        x.data += self.inverse * (b - a.mat * x).Evaluate()
        x.data += a.harmonic_extension * x
        x.data += a.inner_solve * b
        return self.solution.components[:2]

    def under(self, pressure):
        return self.solve(ng.LinearForm(pressure * self.v * ng.dx).Assemble().vec)


def hessian(w):
    return ng.CF(tuple(w.Diff(a).Diff(b) for a in (ng.x, ng.y) for b in (ng.x, ng.y)), dims=(2, 2))


def relative(found, exact, measure, msh):
    squares = (ng.Integrate(ng.InnerProduct(f, f) * measure, msh) for f in (found - exact, exact))
    return np.divide(*squares) ** 0.5


def square(h, degree):
    msh = MakeStructured2DMesh(quads=False, nx=round(2 / h), ny=round(2 / h))
    exact = hessian(square_solution(ng.x, ng.y, ng)).Compile()

    def solve():
        moments, _ = Plate(msh, degree, 0, ".*", ".*").under(square_pressure(ng.x, ng.y, ng))
        return lambda: relative(moments, exact, ng.dx(bonus_intorder=2 * degree), msh)

    return solve


def disc(h, degree):
    (shape := SplineGeometry()).AddCircle((0, 0), 1, bc="rim")
    msh = ng.Mesh(shape.GenerateMesh(maxh=h, curvaturesafety=0.1))
    msh.Curve(degree)
    exact = hessian(disc_solution(ng.x, ng.y, ng))
    pressure = disc_pressure(ng.x, ng.y, ng).Compile()

    def solve():
        moments, _ = Plate(msh, degree, 0, "rim", "rim").under(pressure)
        return lambda: relative(moments, exact.Compile(), ng.dx(bonus_intorder=2 * degree), msh)

    return solve


def hole(h, degree):
    (shape := SplineGeometry()).AddCircle((0, 0), 4, bc="rim")
    shape.AddCircle((0, 0), 1, leftdomain=0, rightdomain=1, bc="hole", maxh=h)
    msh = ng.Mesh(shape.GenerateMesh(maxh=4 * h, grading=0.8 * h, curvaturesafety=0.1))
    msh.Curve(degree)
    exact = hole_solution(ng.x, ng.y, ng.log)

    def solve():
        plate, rim = Plate(msh, degree, NU, "rim", "rim"), msh.Boundaries("rim")
        plate.solution.components[1].Set(exact, definedon=rim)
        plate.solution.components[2].Set(ng.CF((exact.Diff(ng.x), exact.Diff(ng.y))), definedon=rim)
        moments, _ = plate.solve(ng.GridFunction(plate.X).vec)
        found, ds = (
            -ng.BoundaryFromVolumeCF(ng.Trace(moments)),
            ng.ds("hole", bonus_intorder=2 * degree),
        )
        return lambda: relative(found, hole_moment(ng.x, ng.y), ds, msh)

    return solve


def L(h, degree, layers):
    shape = SplineGeometry()
    points = [shape.AppendPoint(*corner, hpref=corner == (0, 0)) for corner in L_CORNERS]
    for k in range(6):
        shape.Append(["line", points[k - 1], points[k]], bc="wall")
    msh = ng.Mesh(shape.GenerateMesh(maxh=h))
    msh.RefineHP(layers, 0.2)

    def solve():
        _, w = Plate(msh, degree, NU, "wall").under(1)
        return lambda: abs(w(msh(*L_POINT)) / L_DEFLECTION - 1)

    return solve


def frequencies(plate, count):
    """Of a plate that has the shift 10."""
    W, rows, b = plate.X.components[1], plate.X.Range(1), plate.solution.vec.CreateVector()
    mass = ng.BilinearForm(W.TrialFunction() * W.TestFunction() * ng.dx).Assemble().mat
    work = mass.CreateColVector()

    def times_mass(x):
        work.FV().NumPy()[:] = x
        return (mass * work).Evaluate().FV().NumPy().copy()

    def solved(forces):
        b[:], plate.solution.vec[:] = 0, 0
        b[rows].FV().NumPy()[:] = forces
        return plate.solve(b)[1].vec.FV().NumPy().copy()

    M, inverse = (LinearOperator((W.ndof, W.ndof), f, dtype=float) for f in (times_mass, solved))
    return np.sqrt(np.sort(eigsh(M, count, M, sigma=-10, OPinv=inverse, tol=1e-9)[0]))


def modes(h, degree):
    msh = ng.Mesh(unit_square.GenerateMesh(maxh=h))

    def solve():
        omegas = frequencies(Plate(msh, degree, NU, shift=10), 10)
        return lambda: np.abs(omegas[3:8] / FREQUENCIES - 1).max()

    return solve


def many_modes(h, degree):
    msh = ng.Mesh(unit_square.GenerateMesh(maxh=0.3 * h))

    def solve():
        omegas = frequencies(Plate(msh, degree, NU, ".*", ".*", shift=10), 100)
        return lambda: abs(omegas[-1] / HUNDREDTH_FREQUENCY - 1)

    return solve
