"""The methods that solvers.py times, each on a mesh of the clamped unit square with spacing 1/n.

A method takes n and the case, and builds its mesh. It returns a function that goes from that mesh
to the solution, and which in turn returns the number of unknowns and a function for the error.

The smooth case has u = 4 sin^2(2 pi x) sin^2(2 pi y), and its error is the relative one of the
second derivatives in L2. The point case has a unit force at the centre, and its error is the
relative one of the deflection there. All use the Hessian form, since nu does not change u.
"""

from functools import partial

import numpy as np
from meshes import MESHES, dolfinx_mesh, ngsolve_mesh

K = 4 * np.pi
SMOOTH_NORM = K**2 * 2**0.5
CENTRE_DEFLECTION = 5.61202402028e-3


def pressure(x, y, library):
    cx, cy = library.cos(K * x), library.cos(K * y)
    return K**4 * (4 * cx * cy - cx - cy)


def hessian(x, y, library):
    cx, cy = library.cos(K * x), library.cos(K * y)
    xy = K**2 * library.sin(K * x) * library.sin(K * y)
    return [[K**2 * cx * (1 - cy), xy], [xy, K**2 * cy * (1 - cx)]]


def in_dolfinx(discretise, degree, n, case, pattern="parallel", **options):
    msh = dolfinx_mesh(MESHES[pattern], n)  # first, since it imports mpi4py

    import dolfinx_specht as specht
    import ufl
    from dolfinx import fem

    x = ufl.SpatialCoordinate(msh)

    def error(w):
        if case == "point":
            return abs(specht.evaluate(w, [(0.5, 0.5)])[0] / CENTRE_DEFLECTION - 1)
        gap = ufl.grad(ufl.grad(w)) - ufl.as_matrix(hessian(*x, ufl))
        square = fem.assemble_scalar(fem.form(gap**2 * ufl.dx(degree=2 * degree + 2)))
        return msh.comm.allreduce(square) ** 0.5 / SMOOTH_NORM

    def solve():
        a, bc = discretise(msh)
        v = a.arguments()[0]
        if case == "point":
            L = specht.point_load(v, [(0.5, 0.5)], 1.0)
        else:
            L = pressure(*x, ufl) * v * ufl.dx(degree=degree + 3)
        w = specht.PlateProblem(a, L, bcs=[bc], **options).solve()
        return w.function_space.dofmap.index_map.size_global, partial(error, w)

    return solve


def plate_element(family, complete_degree, n, case, parameters=None, **options):
    def discretise(msh):
        import dolfinx_specht as specht
        import ufl
        from dolfinx import fem

        V = fem.functionspace(msh, specht.element(family, **parameters or {}))
        a = specht.bending_form(ufl.TrialFunction(V), ufl.TestFunction(V), nu=0)
        return a, specht.clamped(V)

    return in_dolfinx(discretise, complete_degree, n, case, **options)


def interior_penalty(degree, n, case, pattern="parallel"):
    """With the same MUMPS settings as ours, and spared the cost of refinement."""

    def discretise(msh):
        import ufl
        from dolfinx import fem, mesh

        V = fem.functionspace(msh, ("Lagrange", degree))
        u, v, normal = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(msh)
        # Twice the constant of the trace inequality for the second derivatives.
        penalty = degree * (degree - 1) * ufl.FacetArea(msh) / ufl.CellVolume(msh)

        def edge_terms(jump, mean, weight):
            bend = [mean(ufl.grad(ufl.grad(w)) * normal, normal) for w in (u, v)]
            kink = [jump(ufl.grad(w), normal) for w in (u, v)]
            return weight * kink[0] * kink[1] - bend[0] * kink[1] - kink[0] * bend[1]

        a = ufl.inner(ufl.grad(ufl.grad(u)), ufl.grad(ufl.grad(v))) * ufl.dx
        a += edge_terms(ufl.jump, lambda *p: ufl.avg(ufl.dot(*p)), ufl.avg(penalty)) * ufl.dS
        a += edge_terms(ufl.dot, ufl.dot, 2 * penalty) * ufl.ds
        msh.topology.create_connectivity(1, 2)
        dofs = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))
        return a, fem.dirichletbc(0.0, dofs, V)

    return in_dolfinx(discretise, degree, n, case, pattern, solver="direct", refine=False)


def hellan_herrmann_johnson(degree, n, case, pattern="parallel"):
    """Hybridised and condensed to a positive definite system, for NGSolve's sparse Cholesky."""
    import ngsolve as ng

    ng.SetNumThreads(1)
    msh = ngsolve_mesh(MESHES[pattern], n)

    def error(solution):
        moments, deflection, _ = solution.components
        if case == "point":
            return abs(deflection(msh(0.5, 0.5)) / CENTRE_DEFLECTION - 1)
        gap = moments - ng.CF(tuple(np.ravel(hessian(ng.x, ng.y, ng))), dims=(2, 2))
        return (
            ng.Integrate(ng.InnerProduct(gap, gap), msh, order=2 * degree + 2) ** 0.5 / SMOOTH_NORM
        )

    def solve():
        X = ng.Discontinuous(ng.HDivDiv(msh, order=degree - 1))
        X *= ng.H1(msh, order=degree, dirichlet=".*")
        X *= ng.NormalFacetFESpace(msh, order=degree - 1, dirichlet=".*")
        (sigma, u, slope_u), (tau, v, slope_v) = X.TnT()
        normal = ng.specialcf.normal(2)

        def work(moment, w, slope):
            kink = moment * normal * normal * ((ng.Grad(w) - slope) * normal)
            inside = ng.InnerProduct(moment, w.Operator("hesse"))
            return inside * ng.dx - kink * ng.dx(element_boundary=True)

        a = ng.BilinearForm(X, symmetric=True, condense=True)
        a += work(sigma, v, slope_v) + work(tau, u, slope_u) - ng.InnerProduct(sigma, tau) * ng.dx
        L = ng.LinearForm(X)
        L += v(0.5, 0.5) if case == "point" else pressure(ng.x, ng.y, ng) * v * ng.dx
        a.Assemble()
        b, solution = L.Assemble().vec, ng.GridFunction(X)
        b.data += a.harmonic_extension_trans * b
        solution.vec.data = a.mat.Inverse(X.FreeDofs(True), inverse="sparsecholesky") * b
        solution.vec.data += a.harmonic_extension * solution.vec
        solution.vec.data += a.inner_solve * b
        return X.FreeDofs(True).NumSet(), partial(error, solution)

    return solve


def scikit_fem(name, degree, n, case):
    """With SuperLU in its symmetric mode, the best that SciPy offers."""
    import skfem
    from scipy.sparse.linalg import splu
    from skfem.helpers import dd, ddot

    msh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)

    def error(basis, w):
        if case == "point":
            centre = np.argmin(np.hypot(*(msh.p - 0.5)))
            return abs(w[basis.nodal_dofs[0, centre]] / CENTRE_DEFLECTION - 1)
        fine = skfem.Basis(msh, basis.elem, intorder=2 * degree)
        square = skfem.Functional(lambda f: np.sum((dd(f.w) - hessian(*f.x, np)) ** 2, axis=(0, 1)))
        return square.assemble(fine, w=w) ** 0.5 / SMOOTH_NORM

    def factor_and_solve(A, b):
        options = {"SymmetricMode": True}
        return splu(A.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve(b)

    def solve():
        basis = skfem.Basis(msh, getattr(skfem, f"ElementTri{name}")(), intorder=2 * degree - 2)
        A = skfem.BilinearForm(lambda u, v, _: ddot(dd(u), dd(v))).assemble(basis)
        if case == "point":
            b = basis.zeros()
            b[basis.nodal_dofs[0, np.argmin(np.hypot(*(msh.p - 0.5)))]] = 1
        else:
            b = skfem.LinearForm(lambda v, f: pressure(*f.x, np) * v).assemble(basis)
        fixed = [
            basis.get_dofs(lambda x, axis=axis: x[axis] % 1 == 0, skip=[free]).all()
            for axis, free in enumerate(["u_xx", "u_yy"])
        ]
        system = skfem.condense(A, b, D=np.union1d(*fixed))
        return int(basis.N), partial(error, basis, skfem.solve(*system, solver=factor_and_solve))

    return solve


METHODS = {
    "quadratic Specht": partial(plate_element, "quadratic Specht", 3),
    "Argyris": partial(plate_element, "Argyris", 5),
    "Argyris, degree 6": partial(plate_element, "Argyris", 6, parameters={"degree": 6}),
    **{f"interior penalty, degree {k}": partial(interior_penalty, k) for k in (2, 3, 4)},
    **{f"NGSolve HHJ, degree {k}": partial(hellan_herrmann_johnson, k) for k in (3, 4, 6, 8)},
    "scikit-fem Morley": partial(scikit_fem, "Morley", 2),
    "scikit-fem Argyris": partial(scikit_fem, "Argyris", 5),
}
