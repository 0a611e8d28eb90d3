"""What checks, constraints and corner springs cost, as ratios within one run on one core.

    python benchmarks/overheads.py [--cells N] [--corners N]

Small: a clamped plate on 128 cells, from its mesh to the solution. The peer is DOLFINx's
LinearProblem on Poisson's equation with cubic elements and MUMPS. They run in turn, fifty times.
Newton: a von Karman plate under a rising load, and steps of Cahn-Hilliard with guided edges. The
peer is DOLFINx's NonlinearProblem on the same form, with MUMPS's LU and with its Cholesky.
Star: a polygon of uneven spikes, simply supported and clamped, from its mesh to the solution.
Each time is the least of three, after a run that compiles.
"""

import argparse
from time import perf_counter

from mpi4py import MPI

import gmsh
import numpy as np

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem, NonlinearProblem
from dolfinx_specht._corners import singular


def small_plate(msh):
    V = fem.functionspace(msh, specht.element("quadratic Specht"))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=[specht.clamped(V)]).solve()


def small_poisson(msh):
    V = fem.functionspace(msh, ("P", 3))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    msh.topology.create_connectivity(1, 2)
    rim = fem.locate_dofs_topological(V, 1, mesh.exterior_facet_indices(msh.topology))
    options = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    LinearProblem(
        ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx,
        v * ufl.dx,
        bcs=[fem.dirichletbc(0.0, rim, V)],
        petsc_options=options,
        petsc_options_prefix="small_",
    ).solve()


def time_small(solve):
    msh = mesh.create_unit_square(MPI.COMM_SELF, 8, 8)
    start = perf_counter()
    solve(msh)
    return perf_counter() - start


def von_karman(cells):
    """The residual, the unknown, the conditions, and what comes before the k-th solve."""
    msh = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    parts = [basix.ufl.element("P", "triangle", 2, shape=(2,)), specht.element("quadratic Specht")]
    W = fem.functionspace(msh, basix.ufl.mixed_element(parts))
    state, load = fem.Function(W), fem.Constant(msh, 0.0)
    u, w = ufl.split(state)
    strain = ufl.sym(ufl.grad(u)) + ufl.outer(ufl.grad(w), ufl.grad(w)) / 2
    stretching = 6 * (0.7 * ufl.inner(strain, strain) + 0.3 * ufl.tr(strain) ** 2)
    energy = 0.5 * specht.bending_form(w, w) + (stretching - load * w) * ufl.dx(degree=6)
    msh.topology.create_connectivity(1, 2)
    U = W.sub(0).collapse()[0]
    rim = fem.locate_dofs_topological((W.sub(0), U), 1, mesh.exterior_facet_indices(msh.topology))
    bcs = [fem.dirichletbc(fem.Function(U), rim, W.sub(0)), specht.clamped(W.sub(1))]

    def advance(k):
        load.value = 300 * (k + 1)

    return ufl.derivative(energy, state), state, bcs, advance


def cahn_hilliard(cells):
    msh = mesh.create_unit_square(MPI.COMM_SELF, cells, cells)
    V = fem.functionspace(msh, specht.element("quadratic Specht"))
    c, previous, v = fem.Function(V), fem.Function(V), ufl.TestFunction(V)
    c.interpolate(lambda x: 0.5 * np.cos(3 * np.pi * x[0]) * np.cos(2 * np.pi * x[1]))
    F = (2e3 * (c - previous) * v + ufl.inner(ufl.grad(c**3 - c), ufl.grad(v))) * ufl.dx(degree=8)
    F += 1e-3 * ufl.div(ufl.grad(c)) * ufl.div(ufl.grad(v)) * ufl.dx

    def advance(k):
        previous.x.array[:] = c.x.array

    return F, c, [specht.guided(V)], advance


def time_newton(build, cells, factorisation):
    """Seconds for each of four solves, and for each of their Newton steps."""
    F, u, bcs, advance = build(cells)
    if factorisation is None:
        problem = specht.NonlinearPlateProblem(F, u, bcs=bcs)
    else:
        options = {"ksp_type": "preonly", "pc_type": factorisation, "snes_linesearch_type": "none"}
        options |= {"pc_factor_mat_solver_type": "mumps", "snes_error_if_not_converged": True}
        problem = NonlinearProblem(F, u, bcs=bcs, petsc_options=options, petsc_options_prefix="b_")
    start, steps = perf_counter(), 0
    for k in range(4):
        advance(k)
        problem.solve()
        steps += problem.solver.getIterationNumber()
    return (perf_counter() - start) / np.array([4, steps])


def star(corners, size):
    rng, occ = np.random.default_rng(0), gmsh.model.occ
    radii = 1 + (np.arange(corners) % 2) * rng.uniform(2, 6, corners) / corners
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    points = [
        occ.addPoint(z.real, z.imag, 0)
        for z in radii * np.exp(2j * np.pi * np.arange(corners) / corners)
    ]
    sides = [occ.addLine(points[k - 1], points[k]) for k in range(corners)]
    occ.addPlaneSurface([occ.addCurveLoop(sides)])
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.mesh.generate(2)
    msh = specht.read_mesh(gmsh.model, MPI.COMM_SELF).mesh
    gmsh.finalize()
    return msh, radii * np.exp(2j * np.pi * np.arange(corners) / corners)


def time_star(corners, support):
    msh, z = star(corners, 4.6 / corners)
    singular._solved.cache_clear()
    start = perf_counter()
    V = fem.functionspace(msh, specht.element("quadratic Specht"))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    bcs = [support(V, corners=np.c_[z.real, z.imag])]
    specht.PlateProblem(specht.bending_form(u, v), v * ufl.dx, bcs=bcs).solve()
    return perf_counter() - start, V.dofmap.index_map.size_global


def least(measure, *arguments):
    return np.min([measure(*arguments) for _ in range(4)][1:], axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=40)
    parser.add_argument("--corners", type=int, default=200)
    given = parser.parse_args()
    rounds = [(time_small(small_plate), time_small(small_poisson)) for _ in range(50)]
    plate, poisson = 1e3 * np.median(rounds, axis=0)
    print(f"| small | {plate:.1f} ms | Poisson {poisson:.1f} ms | {plate / poisson:.2f} |")
    for build in (von_karman, cahn_hilliard):
        ours = least(time_newton, build, given.cells, None)
        for peer in ("lu", "cholesky"):
            solve, step = ours / least(time_newton, build, given.cells, peer)
            print(f"| {build.__name__}, over {peer} | solve {solve:.2f} | Newton step {step:.2f} |")
    (simple, size), (clamped, _) = (
        least(time_star, given.corners, kind) for kind in (specht.simply_supported, specht.clamped)
    )
    print(
        f"| star, {size:.0f} unknowns | simply supported {simple:.2f} s | clamped {clamped:.2f} s |"
    )
