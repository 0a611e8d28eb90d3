"""A whole job on a floor, stage by stage, beside NGSolve; and a wheel that crosses a deck.

The floor has walls, a clamped core, a round opening and 29 columns. It carries 17 load cases, and
each gets smooth moments and reactions. NGSolve does those stages on the same vertices, with
condensed cubic Hellan-Herrmann-Johnson elements, whose moments are one order more accurate than
ours. Times are seconds on the clock, with compiled forms; run it twice.
NGSolve runs on 1 rank only.
"""

import argparse
import resource
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from mpi4py import MPI

import gmsh
import numpy as np

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

COMM = MPI.COMM_WORLD
OUTLINE = np.array([(0, 0), (8, 0), (9, 2), (9, 4), (4, 4), (4, 6), (0, 6)]) * 6
GRID = [(x, y) for x in range(1, 9) for y in range(1, 6)]
COLUMNS = 6.0 * np.array([(x, y) for x, y in GRID if min(x, y) < 4 and (x, y) != (8, 1)])
BAYS = 6.0 * np.array(list(np.ndindex(8, 2)))
SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
CORE, OPENING = np.array([15, 15]), np.array([39, 15])
DEAD, IMPOSED, NU = 7.5, 3.0, 0.2
MATERIAL = {"D": specht.flexural_rigidity(33e6, 0.25, NU), "nu": NU}


class Stages(dict):
    @contextmanager
    def timed(self, name):
        COMM.barrier()
        start = time.perf_counter()
        yield
        COMM.barrier()
        self[name] = time.perf_counter() - start


def mesh_floor(size):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    cad = gmsh.model.occ
    corners = [cad.addPoint(x, y, 0) for x, y in OUTLINE]
    sides = [cad.addLine(corners[k - 1], corners[k]) for k in range(len(corners))]
    slab = cad.addPlaneSurface([cad.addCurveLoop(sides)])
    holes = [cad.addRectangle(*(CORE - 2), 0, 4, 4), cad.addDisk(*OPENING, 0, 1.5, 1.5)]
    surfaces, _ = cad.cut([(2, slab)], [(2, hole) for hole in holes])
    cad.fragment(surfaces, [(0, cad.addPoint(x, y, 0)) for x, y in COLUMNS])
    cad.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(2)


def on_core(x):
    return np.abs(x[:2].T - CORE).max(axis=1) < 2.5


def on_walls(x):
    return ~on_core(x) & (np.linalg.norm(x[:2].T - OPENING, axis=1) > 2)


def ours(stages, folder):
    """Returns the number of unknowns, and the first column's force under the full load."""
    msh = specht.read_mesh(gmsh.model).mesh
    with stages.timed("Supports and loads"):
        V = fem.functionspace(msh, specht.element("quadratic Specht"))
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        bcs = [
            specht.pinned(V, COLUMNS),
            specht.simply_supported(V, mesh.locate_entities_boundary(msh, 1, on_walls)),
            specht.clamped(V, mesh.locate_entities_boundary(msh, 1, on_core)),
        ]
        patches = [specht.patch_load(v, bay + 6 * SQUARE, IMPOSED) for bay in BAYS]
        loads = [DEAD * v * ufl.dx + load for load in [*patches, IMPOSED * v * ufl.dx]]
    with stages.timed("17 solves"):
        a = specht.bending_form(u, v, **MATERIAL)
        cases = specht.PlateProblem(a, loads[0], bcs=bcs).solve_all(loads)
    with stages.timed("Moments"):
        moments = [specht.recover(specht.moments(w, **MATERIAL)) for w in cases]
    with stages.timed("Reactions"):
        for w, L in zip(cases, loads, strict=True):
            F = ufl.action(a, w) - L
            columns, _, _ = specht.reactions(F, bcs)
    with stages.timed("Punching"):
        perimeter = 1.2 * SQUARE[[0, 1, 2, 3, 0]] - 0.6
        for column in COLUMNS:
            shear = specht.section_forces(moments[-1], F, bcs, column + perimeter).shear
            assert np.isclose(-shear, columns.force_at(column) + (DEAD + IMPOSED) * 1.2**2)
    with stages.timed("Envelope to VTK"):
        bottom = specht.envelope(specht.wood_armer(M).bottom for M in moments).greatest
        specht.write_vtk(folder / "floor.pvd", bottom=bottom)
    return V.dofmap.index_map.size_global, columns.force_at(COLUMNS[0])


def ngsolve_mesh():
    import netgen.meshing
    import ngsolve

    gmsh.model.mesh.setOrder(1)
    gmsh.model.mesh.renumberNodes()
    numbers, coordinates, _ = gmsh.model.mesh.getNodes()
    x = coordinates.reshape(-1, 3)[np.argsort(numbers)]
    edges = gmsh.model.mesh.getElementsByType(1)[1].astype(np.int32).reshape(-1, 2) - 1
    triangles = gmsh.model.mesh.getElementsByType(2)[1].astype(np.int32).reshape(-1, 3) - 1
    result = netgen.meshing.Mesh(dim=2)
    result.AddPoints(x)
    result.AddElements(2, result.AddRegion("floor", dim=2), triangles)
    middles = x[edges].mean(axis=1).T
    result.AddElements(1, result.AddRegion("core", dim=1), edges[on_core(middles)])
    result.AddElements(1, result.AddRegion("walls", dim=1), edges[on_walls(middles)])
    columns = [int(np.linalg.norm(x[:, :2] - column, axis=1).argmin()) for column in COLUMNS]
    return ngsolve.Mesh(result), columns


def theirs(stages):
    """Returns the first column's force under the full load."""
    import ngsolve as ng

    ng.SetNumThreads(1)
    msh, vertices = ngsolve_mesh()
    n = ng.specialcf.normal(2)

    def virtual_work(M, w, slope):
        inside = ng.InnerProduct(M, w.Operator("hesse")) * ng.dx
        return inside + (M * n) * n * ((slope - ng.Grad(w)) * n) * ng.dx(element_boundary=True)

    with stages.timed("NGSolve"):
        deflections = ng.H1(msh, order=3, dirichlet="walls|core")
        slopes = ng.NormalFacetFESpace(msh, order=2, dirichlet="core")
        X = deflections * slopes * ng.Discontinuous(ng.HDivDiv(msh, order=2))
        (w, slope, M), (v, turn, N) = X.TnT()
        compliance = ng.InnerProduct(M, N) - NU / (1 + NU) * ng.Trace(M) * ng.Trace(N)
        form = virtual_work(M, v, turn) + virtual_work(N, w, slope)
        form += -compliance / (MATERIAL["D"] * (1 - NU)) * ng.dx
        a = ng.BilinearForm(form, symmetric=True, condense=True).Assemble()
        is_free = X.FreeDofs(coupling=True)
        for vertex in vertices:
            is_free[vertex] = False
        factors = a.mat.Inverse(is_free, inverse="sparsecholesky")

        def in_bay(x, y):
            return ng.IfPos(
                (ng.x - x) * (x + 6 - ng.x), ng.IfPos((ng.y - y) * (y + 6 - ng.y), 1, 0), 0
            )

        smooth, results = ng.H1(msh, order=2, dim=3), []
        for share in [*(in_bay(*bay) for bay in BAYS), 1]:
            load = ng.LinearForm((DEAD + IMPOSED * share) * v * ng.dx).Assemble().vec
            load.data += a.harmonic_extension_trans * load
            solution, moments = ng.GridFunction(X), ng.GridFunction(smooth)
            solution.vec.data = factors * load
            residual = (a.mat * solution.vec - load).Evaluate()
            solution.vec.data += a.harmonic_extension * solution.vec
            solution.vec.data += a.inner_solve * load
            broken = solution.components[2]
            moments.Set((broken[0, 0], broken[1, 1], broken[0, 1]))
            results.append((solution, moments, [residual[vertex] for vertex in vertices]))
    return results[-1][2][0]


def moving_wheel(positions, cells):
    """Seconds for one solve from scratch, and for all positions with their envelope."""
    stages, wheel = Stages(), 0.4 * SQUARE + (0.1, 3.83)
    for _ in range(2):  # the first round loads the kernels
        with stages.timed("one"):
            msh = mesh.create_rectangle(COMM, [(0, 0), (24, 8)], (3 * cells, cells))
            V = fem.functionspace(msh, specht.element("quadratic Specht"))
            u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
            ends = mesh.locate_entities_boundary(msh, 1, lambda x: np.isclose(x[0] % 24, 0))
            a, L = specht.bending_form(u, v, **MATERIAL), specht.patch_load(v, wheel, 600.0)
            problem = specht.PlateProblem(a, L, bcs=[specht.simply_supported(V, ends)])
            problem.solve()
    with stages.timed("all"):
        places = np.linspace(0, 23.4, positions)
        cases = problem.solve_all(
            specht.patch_load(v, wheel + np.array([s, 0]), 600.0) for s in places
        )
        designs = (specht.wood_armer(specht.moments(w, **MATERIAL)).bottom for w in cases)
        greatest = specht.envelope(designs, degree=1).greatest
    assert specht.evaluate(greatest[0], [(12, 4)]) > 600 * 0.16 * 6 / 8
    return V.dofmap.index_map.size_global, stages["one"], stages["all"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["floor", "wheel"])
    parser.add_argument("--size", type=float, default=0.25, help="of the floor's cells, in m")
    parser.add_argument("--positions", type=int, default=500, help="of the wheel")
    parser.add_argument("--cells", type=int, default=33, help="across the deck")
    arguments = parser.parse_args()
    if arguments.job == "wheel":
        unknowns, one, everything = moving_wheel(arguments.positions, arguments.cells)
        rows = {"Unknowns": unknowns, "One solve": one, "All positions": everything}
        rows["Ratio"] = everything / one
    else:
        if COMM.rank == 0:
            mesh_floor(arguments.size)
        stages = Stages()
        with tempfile.TemporaryDirectory() as folder:
            unknowns, force = ours(stages, Path(folder))
        gigabytes = COMM.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
        rows = {"Unknowns": unknowns, **stages, "All": sum(stages.values()), "GB": gigabytes}
        if COMM.size == 1:
            assert np.isclose(theirs(stages), force, rtol=0.02)
            rows["NGSolve, first four"] = stages["NGSolve"]
            rows["Ratio"] = stages["NGSolve"] / sum(list(stages.values())[:4])
    if COMM.rank == 0:
        for name, figure in rows.items():
            print(f"| {name} | {round(figure, 2):,} |")


if __name__ == "__main__":
    main()
