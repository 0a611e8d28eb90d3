"""VTK files and plots."""

from xml.etree import ElementTree

import numpy as np
import pytest
from catalogue import ELEMENTS
from helpers import COMM, assert_close, polynomial, uneven_mesh

import dolfinx_specht as specht
import ufl
from dolfinx import fem


def cubic(name):
    case = ELEMENTS[name]
    f = fem.Function(fem.functionspace(uneven_mesh(case.cell, 3), case.element()))
    f.interpolate(lambda x: polynomial(x, 3, f.function_space.mesh.topology.dim))
    return f


@pytest.mark.parametrize("name", ["quadratic", "HCT", "Adini", "beam", "Adini-3D"])
def test_vtk_file_holds_the_polynomial(name, shared_path):
    w = cubic(name)
    specht.write_vtk(shared_path / "new/plate.pvd", w=w, slope=ufl.grad(w), M=specht.moments(w))
    COMM.barrier()
    pieces = [ElementTree.parse(path) for path in shared_path.glob("new/*.vtu")]

    def read(path):
        return np.concatenate([np.array((p.find(path).text or "").split(), float) for p in pieces])

    dim = w.function_space.mesh.topology.dim
    x = read(".//Points/DataArray").reshape(-1, 3)
    assert len(x) >= 12
    assert_close(read(".//DataArray[@Name='w']"), polynomial(x.T, 3, dim), 1e-9)
    inside = x.clip(0, 1)
    for label, field in {"slope_x": w.dx(0), "M_xx": specht.moments(w)[0, 0]}.items():
        assert_close(read(f".//DataArray[@Name='{label}']"), specht.evaluate(field, inside), 1e-8)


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
