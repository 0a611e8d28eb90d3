"""Meshes that are not what they seem."""

from mpi4py import MPI

import numpy as np
import pytest
from helpers import (
    COMM,
    assert_close,
    box_grid,
    integrate,
    make_mesh,
    side,
    solve,
    uneven_grid,
)
from plates import at, loaded, plate

import basix.ufl
import dolfinx
import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh
from dolfinx_specht._mesh.pieces import pieces
from dolfinx_specht._versions import create_geometry


def grid(n):
    i, j = np.mgrid[: n + 1, : n + 1].reshape(2, -1)
    k = np.flatnonzero((i < n) & (j < n))
    return np.c_[i, j] / n, np.vstack([np.c_[k, k + n + 1, k + n + 2], np.c_[k, k + 1, k + n + 2]])


def together(*parts):
    """Meshes with their offsets, side by side and not joined."""
    starts = np.cumsum([0, *(len(points) for (points, _), _ in parts)])
    points = np.vstack([points + offset for (points, _), offset in parts])
    return points, np.vstack(
        [cells + start for ((_, cells), _), start in zip(parts, starts, strict=False)]
    )


@pytest.mark.parametrize(("n", "message"), [(4, "duplicate nodes"), (5, "do not match")])
def test_seams_warn(n, message):
    V, u, v = plate(make_mesh(*together((grid(4), 0), (grid(n), (1, 0)))))
    with pytest.warns(UserWarning, match=f"{message}.*support under it"):
        specht.simply_supported(V)
    bcs = [specht.clamped(V, side(V.mesh, 1, 0))]
    for call in (lambda: loaded(V, bcs), lambda: solve(specht.bending_form(u, v), v * ufl.dx, bcs)):
        with pytest.warns(UserWarning, match=f"{message}.*carries no force"):
            call()


def test_slit_stays_possible():
    points, cells = together((grid(4), 0), (grid(4), (1, 0)))
    labels = np.where((points[:, 0] == 1) & (points[:, 1] > 0.5), np.arange(len(points)), -1)
    merged, index = np.unique(np.c_[points, labels], axis=0, return_inverse=True)
    V, _, v = plate(specht.grade(make_mesh(merged[:, :2].copy(), index.ravel()[cells]), [(1, 0.5)]))
    a = specht.bending_form(ufl.TrialFunction(V), v)
    w = specht.PlateProblem(
        a, specht.point_load(v, (0.9, 1), 1), bcs=[specht.clamped(V, side(V.mesh, 1, 0))]
    ).solve()
    assert at(w, 0.999 + 1j) > 1.5 * at(w, 1.001 + 1j)


@pytest.mark.parametrize("size", [1, 1e-3])
def test_loose_piece_is_found_even_without_a_load(size):
    points, cells = uneven_grid(4)
    V, u, v = plate(
        make_mesh(
            *together(
                ((points, cells), 0), ((size * points, cells), (2, 0)), ((points, cells), (0, 2))
            )
        )
    )
    assert pieces(V.mesh)[0] == 3
    a, L = specht.bending_form(u, v), specht.point_load(v, (0.5, 0.5), 1)
    bcs = [specht.clamped(V, side(V.mesh, 0, 0)), specht.simply_supported(V, side(V.mesh, 0, 2))]
    with pytest.raises(ValueError, match="rigid-body"):
        specht.PlateProblem(a, L, bcs=bcs).solve()
    bcs.append(specht.pinned(V, [(2 + size, 0)]))
    assert at(specht.PlateProblem(a, L, bcs=bcs).solve(), 0.5 + 0.5j) > 0


@pytest.mark.long_in_parallel
def test_each_free_piece_has_three_zero_frequencies():
    _, u, v = plate(make_mesh(*together((uneven_grid(4), 0), (uneven_grid(4), (2, 0)))))
    found, _ = specht.vibration_modes(specht.bending_form(u, v), u * v * ufl.dx, count=7)
    assert not found[:6].any()
    assert_close(found[6], 13.468, 3e-3)


def test_pieces_that_share_only_a_vertex_warn():
    points, cells = together((grid(2), 0), (grid(2), (1, 1)))
    merged, index = np.unique(points, axis=0, return_inverse=True)
    V, _, _ = plate(make_mesh(merged, index.ravel()[cells]))
    with pytest.warns(UserWarning, match="single vertices"):
        specht.clamped(V)


def glued(points, cells, labels):
    """The points with equal labels are one vertex."""
    labels, P1 = (
        np.unique(labels, return_inverse=True)[1],
        basix.ufl.element("P", "triangle", 1, shape=(2,)),
    )
    base = mesh.create_mesh(MPI.COMM_SELF, labels[cells], P1, np.zeros((labels.max() + 1, 2)))
    nodes = cells[base.topology.original_cell_index].astype(np.int32)
    index_map, element = (
        dolfinx.common.IndexMap(MPI.COMM_SELF, len(points)),
        fem.coordinate_element(mesh.CellType.triangle, 1),
    )
    geometry = create_geometry(index_map, nodes, element, points, np.arange(len(points)))
    joined = dolfinx.cpp.mesh.Mesh_float64(MPI.COMM_SELF, base.topology._cpp_object, geometry)
    return mesh.Mesh(joined, ufl.Mesh(P1))


@pytest.mark.serial
def test_periodic_seams():
    points, cells = grid(16)
    i, j = np.rint(16 * points.T).astype(int) % 16
    noisy = points + np.c_[1e-15 * (points[:, 0] - 0.5) * points[:, 1], 0 * i]
    with pytest.raises(ValueError, match="periodic seam"):
        plate(glued(noisy, cells, 16 * i + j))
    sector = (1 + points[:, 0]) * np.exp(1j * points[:, 1])
    with pytest.raises(ValueError, match="not parallel"):
        plate(glued(np.c_[sector.real, sector.imag], cells, np.rint(256 * points[:, 0]) + j))

    V, u, v = plate(glued(noisy.round(12), cells, np.rint(256 * points[:, 0]) + j))
    x, y = ufl.SpatialCoordinate(V.mesh)
    exact = ufl.sin(ufl.pi * x) * ufl.cos(2 * ufl.pi * y + 0.7)
    w = specht.PlateProblem(
        specht.bending_form(u, v),
        25 * np.pi**4 * exact * v * ufl.dx,
        bcs=[specht.simply_supported(V)],
    ).solve()
    assert specht.error_norms(w, exact).L2 < 5e-4


@pytest.mark.serial
@pytest.mark.parametrize("variant", ["equispaced", "gll_warped", "tensor product"])
def test_boxes_with_any_coordinate_element(variant):
    """They must not share a compiled kernel either."""
    kind = basix.LagrangeVariant["gll_warped" if " " in variant else variant]
    create = basix.create_tp_element if " " in variant else basix.create_element
    element = create(basix.ElementFamily.P, basix.CellType.quadrilateral, 1, kind)
    points, cells = box_grid([np.linspace(0, 2, 4), np.linspace(0, 1, 3)])
    cells[:, [nodes[0] for nodes in element.entity_dofs[0]]] = cells.copy()
    domain = ufl.Mesh(basix.ufl.blocked_element(basix.ufl.wrap_element(element), (2,)))
    f = fem.Function(plate(mesh.create_mesh(COMM, cells, domain, points), "Bogner-Fox-Schmit")[0])
    f.interpolate(lambda x: x[0] ** 2 * x[1])
    assert_close(integrate(ufl.inner(ufl.grad(f), ufl.grad(f)) * ufl.dx), 32 / 9 + 32 / 5)


def test_pitched_plate_is_not_advised_to_drop_a_coordinate():
    with pytest.raises(ValueError, match="would shorten it"):
        plate(make_mesh(np.eye(3), [range(3)]))


def test_line_load_between_ranks_without_ghosts_raises_on_all():
    _, _, v = plate(make_mesh(*uneven_grid(4), ghosts=False))
    if COMM.size > 1:
        with pytest.raises(ValueError, match="shared_facet"):
            fem.form(ufl.avg(v) * ufl.dS)
    else:
        assert fem.form(ufl.avg(v) * ufl.dS).rank == 1
