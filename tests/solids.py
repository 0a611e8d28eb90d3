"""Meshes of tetrahedra that the tests share."""

from itertools import permutations

import gmsh
import numpy as np
import pytest
from helpers import COMM, make_mesh

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

# By family: the degree of the polynomials that it holds.
DEGREES = {"quadratic Specht": 3, "Specht": 2, "Morley": 2}
every_family = pytest.mark.parametrize("family", DEGREES)
INSIDE = np.random.default_rng(0).uniform(0.05, 0.95, (12, 3))
UPRIGHT = np.eye(3)
TILT = np.linalg.qr(np.array([[2.0, 1, 0.3], [-0.7, 2, 0.9], [0.4, -1.1, 2]]))[0]
TILT *= np.linalg.det(TILT)


def cube_grid(n, unevenness=0.15):
    """The unit cube, with six tetrahedra in each box and shuffled vertex order.

    Opposite faces match, and the centre stays in place.
    """
    rng = np.random.default_rng(n)
    indices = np.indices((n + 1,) * 3).reshape(3, -1).T
    shifts = rng.uniform(-1, 1, (n, n, n, 3))[tuple((indices % n).T)]
    is_free = (indices % n > 0) & (2 * indices != n).any(axis=1, keepdims=True)
    points = (indices + unevenness * is_free * shifts) / n
    starts = np.flatnonzero((indices < n).all(axis=1))
    paths = [np.cumsum([0, *steps]) for steps in permutations([(n + 1) ** 2, n + 1, 1])]
    return points, rng.permuted(np.add.outer(starts, paths).reshape(-1, 4), axis=1)


def cube(n, axes=UPRIGHT, unevenness=0.15, size=1.0, **options):
    """A cube whose sides run along the rows of ``axes``."""
    points, cells = cube_grid(n, unevenness)
    return make_mesh(size * points @ axes, cells, cell="tetrahedron", **options)


def face(msh, axis, value, axes=UPRIGHT):
    return mesh.locate_entities(msh, 2, lambda x: np.abs(axes[axis] @ x - value) < 1e-9)


def faces(msh, axes, *sides):
    return np.concatenate([face(msh, axis, value, axes) for axis, value in sides])


def body_coordinates(msh, axes):
    """As a Constant's product, so that all positions share their kernels."""
    return fem.Constant(msh, np.array(axes, dtype=float)) * ufl.SpatialCoordinate(msh)


def meshed(build, size, **options):
    """What ``read_mesh`` gives for the solid that a function builds from gmsh's model."""
    if COMM.rank == 0:
        gmsh.initialize(interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        build(gmsh.model)
        gmsh.model.occ.synchronize()
        for bound in ("Min", "Max"):
            gmsh.option.setNumber(f"Mesh.MeshSize{bound}", size)
        gmsh.model.mesh.generate(3)
    try:
        return specht.read_mesh(gmsh.model, volume=True, **options)
    finally:
        if COMM.rank == 0:
            gmsh.finalize()


def gmsh_cube(n):
    return meshed(lambda model: model.occ.addBox(0, 0, 0, 1, 1, 1), 1 / n).mesh


def space(msh, family="quadratic Specht", **options):
    return fem.functionspace(msh, specht.element(family, "tetrahedron", **options))


def hessian(w):
    return ufl.grad(ufl.grad(w))


def energy(V):
    """The product of the Hessians, and the test function."""
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return ufl.inner(hessian(u), hessian(v)) * ufl.dx, v
