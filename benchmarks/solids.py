"""Our tetrahedra beside stock DOLFINx with a C0 interior penalty method, on gmsh meshes.

accuracy: a smooth clamped cube. The penalty is the best of several for each mesh, which a user
could not know. The error is that of the broken Hessian, relative. Assembly fills a matrix that
exists; solving is by MUMPS for both, and then by our multigrid.
large: one solve with the default solver, for its time and peak memory.
compiling: the first compilation of the scalar form and of the strain-gradient form.
"""

import argparse
import resource
import tempfile
from math import prod
from time import perf_counter

from mpi4py import MPI

import gmsh
import numpy as np

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem, assemble_matrix

COMM = MPI.COMM_WORLD
FAMILIES = ["Morley", "Specht", "quadratic Specht"]
PENALTIES = [1, 1.5, 2, 3, 4, 6, 10, 20]  # times the facet's area over the cell's volume
CHOLESKY = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}


def cube(cells):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    if COMM.rank == 0:
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        for bound in ("Min", "Max"):
            gmsh.option.setNumber(f"Mesh.MeshSize{bound}", 1 / cells)
        gmsh.model.mesh.generate(3)
    msh = specht.read_mesh(gmsh.model, volume=True).mesh
    gmsh.finalize()
    return msh


def hessian(w):
    return ufl.grad(ufl.grad(w))


def solution(msh):
    return prod(ufl.sin(ufl.pi * x) ** 2 for x in ufl.SpatialCoordinate(msh))


def load(V):
    pressure = ufl.div(ufl.div(hessian(solution(V.mesh))))
    return pressure * ufl.TestFunction(V) * ufl.dx(degree=10)


def scalar_form(V):
    return ufl.inner(hessian(ufl.TrialFunction(V)), hessian(ufl.TestFunction(V))) * ufl.dx


def strain_gradient_form(V):
    def stress(strain):
        return 2 * mu * strain + lam * ufl.tr(strain) * ufl.Identity(3)

    mu, lam, length = (fem.Constant(V.mesh, value) for value in (1.0, 1.5, 0.05))
    e, f = (ufl.sym(ufl.grad(w)) for w in (ufl.TrialFunction(V), ufl.TestFunction(V)))
    gradients = ufl.inner(ufl.grad(stress(e)), ufl.grad(f))
    return (ufl.inner(stress(e), f) + length**2 * gradients) * ufl.dx


def error_of(w):
    exact = solution(w.function_space.mesh)
    squares = [ufl.inner(hessian(f), hessian(f)) * ufl.dx(degree=10) for f in (w - exact, exact)]
    error, size = (COMM.allreduce(fem.assemble_scalar(fem.form(square))) for square in squares)
    return (error / size) ** 0.5


def seconds(call):
    start = perf_counter()
    call()
    return perf_counter() - start


def assembly_time(a):
    form = fem.form(a)
    A = assemble_matrix(form)
    A.assemble()
    return min(seconds(lambda: assemble_matrix(A, form).assemble()) for _ in range(3))


def size_of(V):
    return V.dofmap.index_map.size_global * V.dofmap.index_map_bs


def ours(msh, family):
    V = fem.functionspace(msh, specht.element(family, "tetrahedron"))
    a, bcs, times = scalar_form(V), [specht.clamped(V)], []
    for solver in ("direct", "direct", "multigrid"):  # the first compiles
        problem = specht.PlateProblem(a, load(V), bcs=bcs, solver=solver)
        times.append(seconds(problem.solve))
    return size_of(V), error_of(problem.u), assembly_time(a), *times[1:]


def interior_penalty(msh, degree):
    V = fem.functionspace(msh, ("Lagrange", degree))
    u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(msh)
    penalty = fem.Constant(msh, 1.0)
    weight = penalty * ufl.FacetArea(msh) / ufl.CellVolume(msh)

    def terms(slope, curvature, weight):
        return weight * slope(u) * slope(v) - curvature(u) * slope(v) - slope(u) * curvature(v)

    def across(w):
        return ufl.dot(hessian(w) * n, n)

    inner = terms(lambda w: ufl.jump(ufl.grad(w), n), lambda w: ufl.avg(across(w)), ufl.avg(weight))
    outer = terms(lambda w: ufl.dot(ufl.grad(w), n), across, 2 * weight)
    a = scalar_form(V) + inner * ufl.dS + outer * ufl.ds
    msh.topology.create_connectivity(2, 3)
    boundary = fem.locate_dofs_topological(V, 2, mesh.exterior_facet_indices(msh.topology))
    bcs = [fem.dirichletbc(0.0, boundary, V)]
    problem = LinearProblem(a, load(V), bcs=bcs, petsc_options=CHOLESKY, petsc_options_prefix="p_")
    runs = []
    for penalty.value in PENALTIES:
        time = seconds(problem.solve)
        runs.append((error_of(problem.u), time))
    error, time = min(runs)
    return size_of(V), error, assembly_time(a), time, np.nan


def accuracy(all_cells):
    rows = [
        "Method | Cells | Unknowns | Error | Assembly | MUMPS | Multigrid",
        "|".join(["--"] * 7),
    ]
    for cells in all_cells or [8, 12]:
        msh = cube(cells)
        results = {family: ours(msh, family) for family in FAMILIES}
        results |= {f"Penalty, degree {k}": interior_penalty(msh, k) for k in (2, 3)}
        count = msh.topology.index_map(3).size_global
        for name, (size, error, *times) in results.items():
            figures = " | ".join(f"{time:.3f} s" for time in times)
            rows.append(f"{name} | {count:,} | {size:,} | {error:.3f} | {figures}")
    return rows


def large(all_cells, shape):
    V = fem.functionspace(
        cube(all_cells[0] if all_cells else 22 if shape else 33),
        specht.element("quadratic Specht", "tetrahedron", shape=shape),
    )
    v = ufl.TestFunction(V)
    a, L = (strain_gradient_form(V), v[0] * ufl.dx) if shape else (scalar_form(V), v * ufl.dx)
    problem = specht.PlateProblem(a, L, bcs=[specht.clamped(V)])
    time, iterations = seconds(problem.solve), problem.solver.getIterationNumber()
    gigabytes = COMM.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
    return [
        f"{size_of(V):,} unknowns | {iterations} iterations | {time:.0f} s | {gigabytes:.2f} GB"
    ]


def compiling():
    msh, rows = mesh.create_unit_cube(COMM, 1, 1, 1), []
    for family in FAMILIES:
        times = []
        for shape, build in ((None, scalar_form), ((3,), strain_gradient_form)):
            a = build(fem.functionspace(msh, specht.element(family, "tetrahedron", shape=shape)))
            with tempfile.TemporaryDirectory() as folder:
                start = perf_counter()
                fem.form(a, jit_options={"cache_dir": COMM.bcast(folder)})
                times.append(f"{perf_counter() - start:.1f} s")
        rows.append(" | ".join([family, *times]))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["accuracy", "large", "compiling"])
    parser.add_argument("--cells", type=int, nargs="+", help="along an edge of the cube")
    parser.add_argument("--vector", action="store_true", help="large: strain-gradient elasticity")
    arguments = parser.parse_args()
    if arguments.job == "accuracy":
        table = accuracy(arguments.cells)
    elif arguments.job == "large":
        table = large(arguments.cells, (3,) if arguments.vector else None)
    else:
        table = compiling()
    if COMM.rank == 0:
        print("\n".join(f"| {row} |" for row in table))
