"""Refinement that follows curves."""

import numpy as np
import pytest
from helpers import (
    COMM,
    assert_close,
    cell_vertices,
    convergence_rates,
    integrate,
    make_mesh,
    uneven_mesh,
)
from plates import (
    POLYGONS,
    add_annulus,
    add_disc_with_ring,
    add_ellipse,
    add_rounded_square,
    at,
    curved_mesh,
    loaded,
    on_circle,
    plate,
    polygon_mesh,
    regular,
    xy,
)

import dolfinx_specht as specht
import ufl
from dolfinx import io, mesh

DISC = 5.3 / 1.3 / 64


def right_half(msh):
    return np.flatnonzero(cell_vertices(msh).mean(axis=1)[:, 0] > 0)


def boundary_nodes(msh):
    msh.topology.create_connectivity(1, 2)
    nodes = mesh.entities_to_geometry(msh, 1, mesh.exterior_facet_indices(msh.topology))
    return np.concatenate(COMM.allgather(msh.geometry.x[nodes.ravel()] @ [1, 1j, 0]))


def area(msh):
    return integrate(1 * ufl.dx(msh))


@pytest.mark.parametrize("ghosts", [False, True])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_new_nodes_lie_on_lines_and_circles(degree, ghosts):
    msh = curved_mesh(add_rounded_square, 0.2, degree, 0.4, ghosts=ghosts)
    count = len(boundary_nodes(msh))
    msh = specht.refine(specht.refine(msh, right_half(msh)))
    z = boundary_nodes(msh)
    assert len(z) > 2.5 * count
    radii = np.where(abs(z) < 0.5, abs(z) + 0.1, abs(z - xy(z).clip(-0.5, 0.5) @ [1, 1j]))
    assert_close(radii, np.full(len(z), 0.5), 1e-9)
    assert msh.ufl_domain().ufl_coordinate_element().degree == degree
    assert_close(area(msh), 3 + np.pi * 0.09, {1: 1e-3, 2: 1e-6, 3: 1e-6}[degree])


@pytest.mark.long_in_parallel
@pytest.mark.parametrize(("degree", "rate"), [(1, 3.5), (2, 2.7), (3, 3.5)])
def test_new_vertices_approach_an_ellipse(degree, rate):
    errors = []
    for h in (0.2, 0.1):
        z = boundary_nodes(specht.refine(specht.refine(curved_mesh(add_ellipse, h, degree, 1.5))))
        errors.append(np.abs(np.hypot(z.real / 1.5, z.imag) - 1).max())
    assert convergence_rates((1, 2), errors) > rate


def test_corners_stay():
    for corners, h, given in [
        (POLYGONS["kink"].corners, 0.3, None),
        (regular(16), 0.4, xy(regular(16))),
    ]:
        msh = polygon_mesh(corners, h)
        assert_close(area(specht.refine(msh, corners=given)), area(msh))


@pytest.mark.parametrize("degree", [1, 2])
def test_tags_are_carried_over_and_their_curves_followed(degree):
    msh = curved_mesh(add_disc_with_ring, 0.2, degree)
    is_inner = np.linalg.norm(cell_vertices(msh).mean(axis=1), axis=1) < 0.5
    cells = mesh.meshtags(msh, 2, np.arange(len(is_inner)), (3 + is_inner).astype(np.int32))
    point = mesh.locate_entities(msh, 0, lambda x: np.hypot(x[0] - 1, x[1]) < 1e-9)
    edges, points = (
        mesh.meshtags(msh, dim, entities, 7)
        for dim, entities in ((1, on_circle(msh, 0.5)), (0, point))
    )
    data = io.gmsh.MeshData(msh, cells, edges, points, None, {"ring": 7})
    fine = specht.refine(specht.refine(data, right_half(msh)))
    assert fine.physical_groups == {"ring": 7}
    assert np.array_equal(fine.facet_tags.find(7), on_circle(fine.mesh, 0.5))
    kept = mesh.compute_midpoints(fine.mesh, 0, fine.ridge_tags.find(7))
    assert_close(np.unique(np.vstack(COMM.allgather(kept)), axis=0), [[1, 0, 0]])
    dx = ufl.dx(fine.mesh, subdomain_data=fine.cell_tags)
    assert_close([integrate(1 * dx(tag)) for tag in (3, 4)], np.pi * np.array([0.75, 0.25]), 3e-3)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize(("degree", "rate"), [(1, 1.8), (2, 3.6)])
def test_refined_disc_converges_to_the_true_disc(degree, rate):
    msh, errors = curved_mesh(add_ellipse, 0.3, degree), []
    for _ in range(3):
        V, _, _ = plate(msh := specht.refine(msh))
        errors.append(abs(at(loaded(V, [specht.simply_supported(V)]), 0) / DISC - 1))
    assert convergence_rates((1, 2, 4), errors) > rate


@pytest.mark.long_in_parallel
def test_so_does_the_adaptive_loop():
    msh, errors = curved_mesh(add_ellipse, 0.2, 1), []
    for _ in range(7):
        V, _, _ = plate(msh)
        w = loaded(V, bcs := [specht.simply_supported(V)])
        errors.append(abs(at(w, 0) / DISC - 1))
        msh = specht.refine(msh, specht.mark(specht.error_indicators(w, 1, bcs=bcs)))
    assert errors[-1] < errors[0] / 2 < 2e-3


def test_refusals():
    with pytest.raises(ValueError, match="triangles"):
        specht.refine(uneven_mesh("quadrilateral", 2))
    with pytest.raises(ValueError, match="out of range"):
        specht.refine(curved_mesh(add_annulus, 0.5), [10**6] if COMM.rank == 0 else [])
    with pytest.raises(TypeError, match="MeshData"):
        specht.refine("plate.msh")
    hole = np.exp(2j * np.pi * np.arange(12) / 12)
    rim, k = 0.99 * hole * np.exp(1j * np.pi / 12), np.arange(12)
    after = (k + 1) % 12
    cells = np.vstack(
        [np.c_[k, after, k + 12], np.c_[k, k + 12, k + 24], np.c_[after, k + 12, after + 24]]
    )
    with pytest.raises(ValueError, match="invert a cell"):
        specht.refine(make_mesh(xy(np.r_[hole, rim, 2 * hole]), cells))
