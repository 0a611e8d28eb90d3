"""Triangulations for the benchmarks, as cells and points, so that every library gets the same."""

import numpy as np


def _squares(n):
    """The points of a grid on the unit square, and the corners of its squares in turn."""
    points = np.indices((n + 1, n + 1)).reshape(2, -1).T[:, ::-1] / n
    a = np.arange(len(points)).reshape(n + 1, n + 1)[:-1, :-1].ravel()
    return points, (a, a + 1, a + n + 2, a + n + 1)


def _cells(triangles):
    return np.transpose(triangles, (2, 0, 1)).reshape(-1, 3)


def parallel(n):
    """Like DOLFINx's default: all diagonals in one direction."""
    points, (a, b, c, d) = _squares(n)
    return _cells([[a, b, c], [a, c, d]]), points


def crossed(n):
    points, (a, b, c, d) = _squares(n)
    centre = len(points) + np.arange(n * n)
    cells = _cells([[a, b, centre], [b, c, centre], [c, d, centre], [d, a, centre]])
    return cells, np.vstack([points, (points[a] + points[c]) / 2])


def perturbed(n):
    """Random diagonals, and vertices moved by up to a fifth of the spacing. Midlines stay."""
    points, (a, b, c, d) = _squares(n)
    rng = np.random.default_rng(0)
    points += (2 * points % 1 > 0) * rng.uniform(-0.2, 0.2, points.shape) / n
    is_rising = rng.random(n * n) < 0.5
    return _cells(np.where(is_rising, [[a, b, c], [a, c, d]], [[a, b, d], [b, c, d]])), points


def generated(n):
    """From gmsh's default algorithm."""
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    geo = gmsh.model.geo  # gmsh's OpenCASCADE can crash once Netgen has loaded its own
    corners = [geo.addPoint(x, y, 0) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]]
    sides = [geo.addLine(corners[k - 1], corners[k]) for k in range(4)]
    geo.addPlaneSurface([geo.addCurveLoop(sides)])
    geo.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", 1 / n)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 1 / n)
    gmsh.model.mesh.generate(2)
    tags, points, _ = gmsh.model.mesh.getNodes()
    _, cells = gmsh.model.mesh.getElementsByType(2)
    gmsh.finalize()
    return cells.astype(int).reshape(-1, 3) - 1, points.reshape(-1, 3)[np.argsort(tags), :2]


MESHES = {"parallel": parallel, "crossed": crossed, "gmsh": generated, "perturbed": perturbed}
CELLS_PER_SQUARE = {"parallel": 2, "crossed": 4, "gmsh": 4 / 3**0.5, "perturbed": 2}


def spacings_for(unknowns, pattern):
    """The even n that gives the quadratic Specht triangle about so many, at three for each cell."""
    return 2 * round((unknowns / 12 / CELLS_PER_SQUARE[pattern]) ** 0.5)


def dolfinx_mesh(triangulate, *arguments):
    from mpi4py import MPI

    import basix.ufl
    import ufl
    from dolfinx import mesh

    nothing = np.zeros((0, 3), dtype=int), np.zeros((0, 2))
    cells, points = triangulate(*arguments) if MPI.COMM_WORLD.rank == 0 else nothing
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    return mesh.create_mesh(MPI.COMM_WORLD, cells, domain, points)


def ngsolve_mesh(triangulate, *arguments):
    import ngsolve
    from netgen.meshing import Mesh

    cells, points = triangulate(*arguments)
    edges = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)
    _, first, counts = np.unique(np.sort(edges), axis=0, return_index=True, return_counts=True)
    msh = Mesh(dim=2)
    msh.AddPoints(np.c_[points, np.zeros(len(points))])
    for dim, name, elements in ((2, "plate", cells), (1, "edge", edges[first[counts == 1]])):
        msh.AddElements(dim, msh.AddRegion(name, dim), np.ascontiguousarray(elements, np.int32))
    return ngsolve.Mesh(msh)
