"""VTK files and plots."""

import zlib
from base64 import b64decode
from functools import partial
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import (
    COMM,
    assert_close,
    distorted_grid,
    make_mesh,
    polynomial,
    random_function,
    uneven_mesh,
    uneven_square,
)
from plates import add_ellipse, curved_mesh, on_segments, plate, tagged

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh


def cubic(name):
    case = ELEMENTS[name]
    f = fem.Function(fem.functionspace(uneven_mesh(case.cell, 3), case.element()))
    f.interpolate(lambda x: polynomial(x, 3, f.function_space.mesh.topology.dim))
    return f


def stored(paths, name):
    """An array from all pieces, decoded as VTK's manual describes it."""
    parts = []
    for piece in map(ElementTree.parse, sorted(paths)):
        text = piece.find(f".//DataArray[@Name='{name}'][@format='binary']").text
        parts.append(zlib.decompress(b64decode(text[44:])))
    return np.frombuffer(b"".join(parts))


@pytest.mark.parametrize("name", ["quadratic", "HCT", "Adini", "beam", "Adini-3D"])
def test_vtk_file_holds_the_polynomial(name, shared_path):
    w = cubic(name)
    specht.write_vtk(shared_path / "new/plate.pvd", w=w, slope=ufl.grad(w), M=specht.moments(w))
    COMM.barrier()
    read = partial(stored, list(shared_path.glob("new/*.vtu")))

    dim = w.function_space.mesh.topology.dim
    x = read("Points").reshape(-1, 3)
    assert len(x) >= 12
    assert_close(read("w"), polynomial(x.T, 3, dim), 1e-9)
    inside = x.clip(0, 1)
    for label, field in {"slope_x": w.dx(0), "M_xx": specht.moments(w)[0, 0]}.items():
        assert_close(read(label), specht.evaluate(field, inside), 1e-8)


@pytest.mark.parametrize("name", ["quadratic", "Adini", "beam"])
def test_plot_shows_the_whole_plate_on_rank_zero(name, shared_path):
    w = cubic(name)
    axes = specht.plot(w, shared_path / "w.png", title="w", show_mesh=True)
    assert (axes is None) == (COMM.rank > 0)
    assert (shared_path / "w.png").stat().st_size > 0
    if axes and name == "beam":
        x, values = np.vstack([line.get_xydata() for line in axes.lines]).T
        assert np.allclose(values, polynomial([x], 3, 1))
        assert np.ptp(x) == 1
    elif axes:
        colours = axes.collections[0]
        grid = colours._triangulation
        assert np.allclose(colours.get_array(), polynomial([grid.x, grid.y], 3))
        corners = np.stack([grid.x, grid.y, np.ones_like(grid.x)], axis=-1)[grid.triangles]
        assert np.abs(np.linalg.det(corners)).sum() == pytest.approx(2)


@pytest.mark.long
def test_any_name_reads_back_whole_in_vtk(shared_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

    w = cubic("quadratic")
    stems = ["load_0.25", "load_0.5", "load_0", "a<b&'c\"", "Träger 1", "50%", ".hidden", "a:b#c"]
    for k, name in [*enumerate(stems)] * 2:
        specht.write_vtk(shared_path / "v1.2" / f"{name}.pvd", **{name: k + w * 1e-30})
    assert len(list(shared_path.glob("v1.2/*.pvd"))) == len(stems)
    for k, name in enumerate(stems):
        index = ElementTree.parse(shared_path / "v1.2" / f"{name}.pvd")
        reader = vtkXMLPUnstructuredGridReader()
        reader.SetFileName(str(shared_path / "v1.2" / index.find(".//DataSet").get("file")))
        reader.Update()
        values = vtk_to_numpy(reader.GetOutput().GetPointData().GetArray(name))
        assert np.allclose(values, k)
        assert reader.GetOutput().GetNumberOfCells() >= 18


def test_series_and_component_names(shared_path):
    w, path = cubic("quadratic"), shared_path / "run.pvd"
    M = specht.moments(w)
    for times in ([0, 7, 8, 9], [0, 0.1, 0.25]):
        for t in times:
            principal, cases = specht.principal_moments(M) / 1e3, {"dead": w, "live": t + w}
            specht.write_vtk(path, t, time=cases, principal=principal, m=specht.wood_armer(M))
    steps = ElementTree.parse(path).findall(".//DataSet")
    assert [float(step.get("timestep")) for step in steps] == times
    whole = ElementTree.parse(shared_path / steps[-1].get("file"))
    names = [array.get("Name") for array in whole.find(".//PPointData")]
    assert names[:5] == ["time_dead", "time_live", "principal_1", "principal_2", "m_bottom_x"]
    pieces = [shared_path / piece.get("Source") for piece in whole.findall(".//Piece")]
    assert_close(stored(pieces, "time_live"), stored(pieces, "time_dead") + 0.25)
    with pytest.raises(ValueError, match="rise"):
        specht.write_vtk(path, 0.2, w=w)


@pytest.mark.long
@pytest.mark.parametrize("name", ["quadratic", "Adini", "beam", "Adini-3D"])
def test_vtk_interpolates_the_same_polynomial(name, shared_path):
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

    w, reader = cubic(name), vtkXMLPUnstructuredGridReader()
    specht.write_vtk(shared_path / "w.pvd", w=w)
    reader.SetFileName(str(shared_path / "w_000000.pvtu"))
    reader.Update()
    cell, values = reader.GetOutput().GetCell(2), reader.GetOutput().GetPointData().GetArray("w")
    x, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
    cell.EvaluateLocation(reference(0), [0.13, 0.29, 0.41], x, weights)
    value = sum(weight * values.GetValue(cell.GetPointId(k)) for k, weight in enumerate(weights))
    assert_close(value, polynomial(x, 3, w.function_space.mesh.topology.dim), 1e-9)


def test_new_run_resumes_a_series(shared_path, monkeypatch):
    w, path = cubic("quadratic"), shared_path / "run.pvd"
    for times, expected in ([0, 1, 2], [0, 1, 2]), ([3, 4], range(5)), ([2.5], [0, 1, 2, 2.5]):
        monkeypatch.setattr("dolfinx_specht._output.vtk._written", set())
        for t in times:
            specht.write_vtk(path, t, t=t + 1e-30 * w)
        steps = ElementTree.parse(path).findall(".//DataSet")
        assert [float(step.get("timestep")) for step in steps] == list(expected)
        for k, t in enumerate(expected):
            assert np.allclose(stored(shared_path.glob(f"run_{k:06}_*.vtu"), "t"), t)
        COMM.barrier()


@pytest.mark.long
@pytest.mark.parametrize("shape", ["triangle", "curved", "quadrilateral"])
def test_vtk_has_the_moments_of_each_piece_of_a_composite_element(shape, shared_path):
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader

    if shape == "quadrilateral":
        V = plate(make_mesh(*distorted_grid(3), cell=shape), "Fraeijs de Veubeke-Sander")[0]
    else:
        V = plate(curved_mesh(add_ellipse, 0.5) if shape == "curved" else uneven_square(3), "HCT")[
            0
        ]
    M, reader = specht.moments(random_function(V))[0, 0], vtkXMLPUnstructuredGridReader()
    specht.write_vtk(shared_path / "M.pvd", M=M)
    reader.SetFileName(str(shared_path / "M_000000.pvtu"))
    reader.Update()
    grid, points, values = reader.GetOutput(), [], []
    array = grid.GetPointData().GetArray("M")
    for index, place in product(range(grid.GetNumberOfCells()), ([0.02, 0.5], [0.6, 0.38])):
        cell, x = grid.GetCell(index), [0.0] * 3
        weights = [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), [*place, 0], x, weights)
        points.append(x)
        values.append(sum(c * array.GetValue(cell.GetPointId(k)) for k, c in enumerate(weights)))
    assert_close(values, specht.evaluate(M, points), 1e-9)


def test_contours_and_deformed_shape(shared_path):
    w = cubic("quadratic")
    flat = specht.plot(w, shared_path / "flat.png", contours=[0.3])
    bent = specht.plot(2 * w, shared_path / "bent.png", deformed=w + 10)
    if flat:
        line = flat.collections[-1].get_paths()[0].vertices
        assert len(line) > 10
        assert np.allclose(polynomial(line.T, 3), 0.3, atol=2e-3)
        heights = np.array(bent.zz_dataLim.intervalx)
        assert np.allclose(2 * (heights - 10), bent.collections[0].get_clim(), atol=0.2)
    with pytest.raises(ValueError, match="flat picture"):
        specht.plot(w, contours=5, deformed=True)


def test_refusals(shared_path):
    w = cubic("quadratic")
    for fields in ({"": w}, {"a\nb": w}, {"a>b": w}, {"vtkId": w}, {"w": ufl.grad(w), "w_x": w}):
        with pytest.raises(ValueError, match="name"):
            specht.write_vtk(shared_path / "w.pvd", **fields)
    with pytest.raises(ValueError, match="too long"):
        specht.write_vtk(shared_path / f"{'.' * 100}.pvd", w=w)
    with pytest.raises(ValueError, match=r"\.pvd"):
        specht.write_vtk(shared_path / "w.xdmf", w=w)
    with pytest.raises(TypeError, match="by name"):
        specht.write_vtk(shared_path / "w.pvd")
    with pytest.raises(ValueError, match="scalar"):
        specht.plot(ufl.grad(w))
    with pytest.raises(ValueError, match="not supported"):
        specht.plot(w, shared_path / "w.unknown")
    with pytest.raises(ValueError, match="degree"):
        specht.recover(w, degree=0)


def test_plot_draws_the_structure_and_leaves_out_a_peak(shared_path):
    V, _, _ = plate(msh := mesh.create_unit_square(COMM, 20, 20))
    beam = tagged(ufl.dS, msh, on_segments(msh, 0.25j, 1 + 0.25j))
    bcs = [specht.clamped(V, on_segments(msh, 0, 1j)), specht.pinned(V, [(0.75, 0.5)])]
    column = [(0.4, 0.7), (0.5, 0.7), (0.5, 0.8), (0.4, 0.8)]
    x, y = ufl.SpatialCoordinate(msh)
    peaked = x + 100 * ufl.exp(-4000 * ((x - 0.75) ** 2 + (y - 0.5) ** 2))
    path = shared_path / "peak.png"
    axes = specht.plot(peaked, path, supports=bcs, beams=beam, columns=[column], contours=5)
    given = specht.plot(peaked, path, vmax=50)
    smooth = specht.plot(x * (1 - x) * y * (1 - y), path)
    if axes:
        drawn = {artist.get_label(): artist for artist in axes.collections}
        assert np.allclose(drawn["beam"].get_segments()[0][[0, -1]], [(0, 0.25), (1, 0.25)])
        assert np.allclose(drawn["clamped"].get_segments()[0][[0, -1]], [(0, 0), (0, 1)])
        assert np.allclose(drawn["pin"].get_offsets(), [(0.75, 0.5)])
        assert np.allclose(drawn["column"].get_paths()[0].vertices[:4], column)
        assert axes.collections[0].get_clim()[1] < 2
        assert axes.collections[0].colorbar.ax.get_ylabel().startswith("greatest")
        assert given.collections[0].get_clim()[1] == 50
        assert smooth.collections[0].get_clim() == pytest.approx((0, 1 / 16))
    with pytest.raises(ValueError, match="flat picture"):
        specht.plot(x, supports=bcs, deformed=True)
