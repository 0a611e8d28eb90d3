"""Plates from gmsh, in complex coordinates, with their deflections for D = q = 1 and nu = 0.3."""

import itertools
from functools import cache
from typing import NamedTuple

import gmsh
import numpy as np
from helpers import make_mesh

import basix
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

KINK = 1j * np.tan(np.radians(10))
SKEW = np.exp(1j * np.pi / 6)


class Polygon(NamedTuple):
    """Simply supported. But for Morley's rhombus, the values are from graded meshes in NGSolve."""

    corners: tuple
    point: complex
    deflection: float


def regular(n):
    return tuple(np.exp(2j * np.pi * np.arange(n) / n))


POLYGONS = {
    "octagon": Polygon(regular(8), 0, 0.03731266035),
    "16-gon": Polygon(regular(16), 0, 0.04441295122),
    "rhombus": Polygon((0, 1, 1 + SKEW, SKEW), (1 + SKEW) / 2, 4.078449831e-4),
    "kink": Polygon(
        (-1 - KINK, 0, 1 - KINK, 1 + 1j - KINK, -1 + 1j - KINK), 0.5j - KINK, 0.00485081374
    ),
    "L": Polygon((0, 1, 1 + 1j, -1 + 1j, -1 - 1j, -1j), -0.3 + 0.3j, 0.008562),
}


def xy(z):
    return np.stack([np.real(z), np.imag(z)], axis=-1)


def add_polygon(occ, corners, walls=()):
    def lines(points):
        tags = [occ.addPoint(*xy(z), 0) for z in points]
        return [occ.addLine(a, b) for a, b in itertools.pairwise(tags)], tags

    sides, tags = lines(corners)
    surface = occ.addPlaneSurface([occ.addCurveLoop([*sides, occ.addLine(tags[-1], tags[0])])])
    if walls:
        occ.fragment([(2, surface)], [(1, line) for wall in walls for line in lines(wall)[0]])


@cache
def generated(build, arguments, h, degree=1):
    """Complex nodes, and cells in DOLFINx's order with their vertices shuffled."""
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    build(gmsh.model.occ, *arguments)
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", h)
    gmsh.option.setNumber("Mesh.MeshSizeMin", h)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(degree)
    tags, x, _ = gmsh.model.mesh.getNodes()
    (kind,), (elements,), (nodes,) = gmsh.model.mesh.getElements(2)
    own = gmsh.model.mesh.getElementProperties(kind)[4].reshape(-1, 2)
    gmsh.finalize()
    used, cells = np.unique(nodes, return_inverse=True)
    z = (x.reshape(-1, 3) @ [1, 1j, 0])[np.argsort(tags)][np.searchsorted(np.sort(tags), used)]
    cells = cells.reshape(len(elements), -1)

    X = basix.create_element(
        basix.ElementFamily.P, basix.CellType.triangle, degree, basix.LagrangeVariant.equispaced
    ).points
    weights, own = (np.c_[1 - points.sum(axis=1), points] for points in (X, own))
    orders = np.random.default_rng(0).permuted(np.tile([0, 1, 2], (len(cells), 1)), axis=1)
    moved = own[:, orders].transpose(1, 0, 2)[:, np.newaxis]
    columns = np.abs(moved - weights[:, np.newaxis]).sum(axis=3).argmin(axis=2)
    return z, np.take_along_axis(cells, columns, axis=1)


def polygon_mesh(corners, h, turn=1, walls=(), change=np.asarray, **options):
    z, cells = generated(add_polygon, (tuple(corners), walls), h)
    return make_mesh(change(xy(turn * z)), cells, **options)


def six_digits(x):
    return np.vectorize(lambda value: float(f"{value:.6g}"))(x)


def on_segments(msh, *points, turn=1):
    """The edges along a polyline."""

    def edges(a, b):
        def is_on(x):
            z = (x[0] + 1j * x[1] - turn * a) / (turn * (b - a))
            return (np.abs(z.imag) < 1e-4) & (np.abs(z.real - 0.5) < 0.5001)

        return mesh.locate_entities(msh, 1, is_on)

    return np.unique(np.concatenate([edges(*pair) for pair in itertools.pairwise(points)]))


def tagged(measure, msh, facets):
    return measure(msh, subdomain_data=mesh.meshtags(msh, 1, np.unique(facets), 1))(1)


def plate(msh, family="quadratic Specht", **parameters):
    """The space, with its trial and test functions."""
    V = fem.functionspace(msh, specht.element(family, **parameters))
    return V, ufl.TrialFunction(V), ufl.TestFunction(V)


def at(expr, z):
    return specht.evaluate(expr, [xy(z)])[0]


def loaded(V, bcs, **material):
    """The deflection under a unit pressure."""
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return specht.PlateProblem(specht.bending_form(u, v, **material), v * ufl.dx, bcs=bcs).solve()


def add_ellipse(occ, width=1):
    occ.addDisk(0, 0, 0, width, 1)


def add_annulus(occ):
    occ.cut([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addDisk(0, 0, 0, 0.5, 0.5))])


def add_rounded_square(occ, hole=0):
    square = [(2, occ.addRectangle(-1, -1, 0, 2, 2, roundedRadius=0.5))]
    if hole:
        occ.cut(square, [(2, occ.addDisk(0, 0, 0, hole, hole))])


def add_disc_with_ring(occ):
    occ.fragment([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addDisk(0, 0, 0, 0.5, 0.5))])


def curved_mesh(build, h, degree=2, *arguments, turn=1, change=np.asarray, **options):
    z, cells = generated(build, arguments, h, degree)
    return make_mesh(change(xy(turn * z)), cells, degree=degree, **options)


def on_circle(msh, radius):
    return mesh.locate_entities(msh, 1, lambda x: np.abs(np.hypot(*x[:2]) - radius) < 1e-4)


def circle(radius, count=200):
    return xy(radius * np.exp(2j * np.pi * np.arange(count) / count))
