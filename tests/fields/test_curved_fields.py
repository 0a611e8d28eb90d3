"""Points, interpolation and files on curved triangles."""

import io4dolfinx
import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import COMM, apply_vector, assert_close, polynomial, random_function
from plates import add_annulus, add_ellipse, circle, curved_mesh, plate

import basix.ufl
import dolfinx_specht as specht
import ufl
from dolfinx import fem

# On the true circles, and between the chords and the arcs.
POINTS = np.vstack([circle(radius, 37) for radius in (0.5, 0.503, 0.75, 0.995, 1)])


@pytest.fixture(scope="module")
def annulus():
    return curved_mesh(add_annulus, 0.25)


def cubic(x):
    return polynomial(x, 3)


@pytest.mark.parametrize("source", ["callable", "ufl", "lagrange"])
@pytest.mark.parametrize("name", ["quadratic", pytest.param("HCT", marks=pytest.mark.long)])
def test_cubic_goes_in_and_out_exactly(annulus, name, source):
    exact = cubic(ufl.SpatialCoordinate(annulus))
    w, stock = (
        fem.Function(fem.functionspace(annulus, e)) for e in (ELEMENTS[name].element(), ("P", 6))
    )
    stock.interpolate(cubic)
    w.interpolate({"callable": cubic, "ufl": exact, "lagrange": stock}[source])
    assert_close(specht.evaluate(w, POINTS), cubic(POINTS.T), 1e-9)
    for f in (w, stock):
        assert_close(*(specht.evaluate(specht.moments(g), POINTS) for g in (f, exact)), 1e-8)
    expected = stock.x.array.copy()
    stock.interpolate(w)
    assert_close(stock.x.array, expected, 1e-9)


def test_point_inside_a_holes_chord_is_outside(annulus):
    for point in circle(0.498, 5):
        with pytest.raises(ValueError, match="outside"):
            specht.evaluate(ufl.SpatialCoordinate(annulus), [point])


@pytest.mark.parametrize("name", ["HCT", pytest.param("Argyris", marks=pytest.mark.long)])
def test_point_loads_do_the_work_of_their_forces(annulus, name):
    elements = [ELEMENTS[name].element(), basix.ufl.element("P", "triangle", 2)]
    W = fem.functionspace(annulus, basix.ufl.mixed_element(elements))
    f, v, forces = random_function(W), ufl.TestFunction(W), np.cos(np.arange(len(POINTS)))
    for part in (lambda g: g[0].dx(1), lambda g: g[0] + g[1]):
        vector = fem.assemble_vector(fem.form(specht.point_load(part(v), POINTS, forces)))
        assert_close(apply_vector(vector, f), forces @ specht.evaluate(part(f), POINTS), 1e-7)


def test_between_meshes(annulus):
    source, target = (
        fem.Function(plate(msh)[0]) for msh in (curved_mesh(add_ellipse, 0.4, turn=1.01), annulus)
    )
    source.interpolate(cubic)
    cells = np.arange(annulus.topology.index_map(2).size_local, dtype=np.int32)
    data = fem.create_interpolation_data(target.function_space, source.function_space, cells, 1e-2)
    target.interpolate_nonmatching(source, cells, data)
    assert_close(specht.evaluate(target, POINTS), cubic(POINTS.T), 1e-9)


@pytest.mark.long_in_parallel
def test_checkpoint_and_pictures(shared_path):
    msh = specht.refine(curved_mesh(add_annulus, 0.4, idle=False))
    w, path, options = (
        random_function(plate(msh)[0]),
        shared_path / "w.h5",
        {"backend": "h5py-serial"},
    )
    io4dolfinx.write_mesh(path, msh, **options)
    io4dolfinx.write_function(path, w, name="w", **options)
    stored = fem.Function(plate(io4dolfinx.read_mesh(path, COMM, **options))[0])
    io4dolfinx.read_function(path, stored, name="w", **options)
    assert_close(*(specht.evaluate(f, POINTS[37:-37]) for f in (stored, w)))

    specht.write_vtk(shared_path / "w.pvd", w=w)
    if (axes := specht.plot(w, shared_path / "w.png", show_mesh=True)) is not None:
        radii = np.linalg.norm(np.vstack(axes.collections[-1].get_segments()), axis=1)
        assert radii.min() == pytest.approx(0.5, abs=1e-3)
