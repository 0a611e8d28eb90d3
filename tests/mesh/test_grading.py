"""Geometric refinement towards points."""

import gmsh
import numpy as np
import pytest
from helpers import COMM, assert_close, cell_vertices, integrate, uneven_mesh, uneven_square
from plates import POLYGONS, at, curved_mesh, loaded, on_segments, plate, polygon_mesh, xy

import dolfinx_specht as specht
import ufl
from dolfinx import mesh

TURN = np.exp(0.4j)


def size_at(msh, point):
    """The longest edge of the cells at a point."""
    z = cell_vertices(msh) @ [1, 1j]
    z = z[(np.abs(z - point) < 1e-11).any(axis=1)]
    return max(COMM.allgather(np.abs(z - np.roll(z, 1, axis=1)).max(initial=0)))


@pytest.mark.parametrize("levels", [14, 1, 4])
def test_cells_halve_at_the_corners_and_the_plate_stays_whole(levels):
    corners = TURN * np.array(POLYGONS["L"].corners)
    msh = polygon_mesh(POLYGONS["L"].corners, 0.7, TURN)
    graded = specht.grade(msh, levels=levels)
    for corner in corners:
        assert 0.3 < size_at(graded, corner) / size_at(msh, corner) * 2**levels < 1.1
    assert_close([integrate(1 * measure(graded)) for measure in (ufl.dx, ufl.ds)], [3, 8])
    x = ufl.SpatialCoordinate(graded)
    assert abs(integrate(abs(ufl.jump(x[0] + 2 * x[1])) * ufl.dS)) < 1e-13


def test_tags_are_kept_and_give_the_points():
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    occ = gmsh.model.occ
    wall = occ.addLine(occ.addPoint(0.5, 0.5, 0), occ.addPoint(1.5, 0.5, 0))
    parts = [(2, occ.addRectangle(0, 0, 0, 4, 2)), (2, occ.addRectangle(3, 1, 0, 1, 1))]
    _, images = occ.fragment(parts, [(1, wall), (0, occ.addPoint(2.2, 1.1, 0))])
    occ.synchronize()
    thin = [tag for _, tag in set(images[0]) - set(images[1])]
    gmsh.model.addPhysicalGroup(2, thin, name="thin")
    for name, ((dim, tag),) in zip(("thick", "wall", "column"), images[1:], strict=True):
        gmsh.model.addPhysicalGroup(dim, [tag], name=name)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.5)
    gmsh.model.mesh.generate(2)
    data = specht.read_mesh(gmsh.model)
    gmsh.finalize()

    graded = specht.grade(data, levels=8)
    msh = graded.mesh
    for point in (0, 0.5 + 0.5j, 1.5 + 0.5j, 2.2 + 1.1j, 3 + 1j, 3 + 2j):
        assert 0 < size_at(msh, point) < 1 / 2**8
    assert size_at(msh, 2) > 0.1
    thick = ufl.dx(graded.tags("thick"), domain=msh, subdomain_data=graded.cell_tags)
    wall = ufl.dS(graded.tags("wall"), domain=msh, subdomain_data=graded.facet_tags)
    assert_close([integrate(1 * thick), integrate(1 * wall)], [1, 1])
    columns = np.vstack(COMM.allgather(mesh.compute_midpoints(msh, 0, graded.find("column"))))
    assert_close(columns, [[2.2, 1.1, 0]] * len(columns))


def add_half_disc(occ):
    occ.intersect([(2, occ.addDisk(0, 0, 0, 1, 1))], [(2, occ.addRectangle(-2, 0, 0, 4, 2))])


@pytest.mark.parametrize("degree", [2, 1, 3])
def test_curves_are_kept(degree):
    coarse = curved_mesh(add_half_disc, 0.1, degree, turn=TURN)
    msh = specht.grade(coarse)
    assert size_at(msh, TURN) < 1e-5
    z = msh.geometry.x[:, :2] @ [1, 1j]
    msh.topology.create_connectivity(1, 2)
    rim = z[mesh.entities_to_geometry(msh, 1, mesh.exterior_facet_indices(msh.topology))] / TURN
    assert np.all((np.abs(np.abs(rim) - 1) < 1e-9) | (np.abs(rim.imag) < 1e-12))
    results = []
    for V in (plate(coarse)[0], plate(msh)[0]):
        results.append(at(loaded(V, [specht.simply_supported(V)]), 0.5j * TURN))
    assert_close(*results, 3e-3)


@pytest.mark.long_in_parallel
def test_pins_hinges_and_reactions_on_a_graded_mesh():
    """A span of length 2 rests on a cantilever of length 1, and on pins at its far end."""
    line = (1, 1 + 1j)
    whole = specht.grade(
        polygon_mesh((0, 3, 3 + 1j, 1j), 0.25, TURN, walls=(line,)),
        xy(TURN * np.array([*line, 3, 3 + 1j])),
    )
    on_line = mesh.locate_entities(
        whole, 1, lambda x: abs(((x[0] + 1j * x[1]) / TURN).real - 1) < 1e-11
    )
    V, _, v = plate(specht.cut(whole, on_line))
    pins = specht.pinned(V, xy(TURN * np.array([3, 3 + 1j])))
    bcs = [specht.clamped(V, on_segments(V.mesh, 0, 1j, turn=TURN)), pins, specht.hinge(V)]
    root, end, _ = specht.reactions(specht.bending_form(loaded(V, bcs), v) - v * ufl.dx, bcs)
    assert len(end.points) == 2
    assert_close([root.force, end.force], [-2, -1], 1e-4)


def test_refusals():
    with pytest.raises(ValueError, match="read_mesh"):
        specht.grade(uneven_mesh("quadrilateral", 2))
    msh = uneven_square(2)
    with pytest.raises(ValueError, match="not at a vertex"):
        specht.grade(msh, [(0.123, 0.234)])
    with pytest.raises(ValueError, match="levels must"):
        specht.grade(msh, levels=-1)
    msh.geometry.x[:, :2] += 5e6
    with pytest.raises(ValueError, match="digits for only"):
        specht.grade(msh, levels=20)
