"""Meshes from files and from gmsh models."""

from contextlib import contextmanager

import gmsh
import meshio
import numpy as np
import pytest
from helpers import COMM, assert_close, integrate
from plates import loaded, plate

import dolfinx_specht as specht
import ufl
from dolfinx import io
from dolfinx_specht._mesh.reading.gmsh_files import OTHER_SUFFIXES

LONG = pytest.mark.long
POINT = np.array([0.7, 0.4, 0])
TURNS = {"xy": (0, 0, 1, 0.0), "xz": (1, 0, 0, np.pi / 2), "tilted": (1, 2, 3, 1.0)}


@contextmanager
def session():
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh.model
    finally:
        gmsh.finalize()


def slab(model, order=1, *, recombined=(), joined=True, groups=True, hole=False):
    """Two bays, with a wall between them."""
    bays = [(2, model.occ.addRectangle(x, 0, 0, 1, 1)) for x in (0, 1)]
    if hole:
        model.occ.cut(bays[1:], [(2, model.occ.addDisk(1.5, 0.5, 0, 0.25, 0.25))])
    if joined:
        model.occ.fragment(bays[:1], bays[1:])
    model.occ.synchronize()
    for name, dim, box in [
        ("wall", 1, (1, 0, 1, 1)),
        ("end", 1, (0, 0, 0, 1)),
        ("post", 0, (2, 0, 2, 0)),
        ("left", 2, (0, 0, 1, 1)),
        ("right", 2, (1, 0, 2, 1)),
    ] * groups:
        found = model.getEntitiesInBoundingBox(
            *np.subtract(box[:2], 0.01), -1, *np.add(box[2:], 0.01), 1, dim
        )
        model.addPhysicalGroup(dim, [tag for _, tag in found], name=name)
    for tag in recombined:
        model.mesh.setRecombine(2, tag)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.2)
    model.mesh.generate(2)
    model.mesh.setOrder(order)


def placed(model, where):
    """Move the mesh, and return where POINT goes."""
    *axis, angle = TURNS[where]
    K = np.cross(np.eye(3), axis / np.linalg.norm(axis))
    R, shift = np.eye(3) + np.sin(angle) * K + (1 - np.cos(angle)) * K @ K, np.array([0, 0, 3.0])
    model.mesh.affineTransform(np.c_[R, shift].ravel())
    return R @ POINT + shift


def written(path, create, **options):
    if COMM.rank == 0:
        with session() as model:
            result = create(model)
            for name, value in options.items():
                gmsh.option.setNumber(f"Mesh.{name}", value)
            gmsh.write(str(path))
    return COMM.bcast(result if COMM.rank == 0 else None)


def deflection(data, point=POINT, family="quadratic Specht"):
    V, _, _ = plate(data.mesh, family)
    return specht.evaluate(loaded(V, [specht.simply_supported(V)]), [data.frame.to_plate(point)])[0]


@pytest.fixture(scope="module")
def expected():
    with session() as model:
        slab(model)
        return deflection(specht.read_mesh(model))


FORMATS = {
    "4.1": ("a.msh", {}),
    "4.1 binary": ("a.msh", {"Binary": 1}),
    "2.2": ("a.msh", {"MshFileVersion": 2.2}),
    "2.2 binary": ("a.msh", {"MshFileVersion": 2.2, "Binary": 1}),
    "Nastran": ("a.bdf", {}),
    "Abaqus": ("a.inp", {}),
    "XDMF": ("a.msh", {}),
    "MED binary": ("a.med", {}),
    "VTK": ("a.vtk", {}),
}


@pytest.mark.parametrize(
    ("order", "where"),
    [(2, "tilted"), pytest.param(1, "xz", marks=LONG), pytest.param(1, "xy", marks=LONG)],
)
@pytest.mark.parametrize(
    "kind",
    [k if k == "4.1" else pytest.param(k, marks=pytest.mark.long_in_parallel) for k in FORMATS],
)
def test_one_plate_from_every_format(kind, order, where, expected, shared_path):
    name, options = FORMATS[kind]
    path = shared_path / name
    point = written(path, lambda model: slab(model, order) or placed(model, where), **options)
    if COMM.rank == 0 and kind == "XDMF":
        found = meshio.gmsh.read(path)
        cells = [block for block in found.cells if block.dim == 2]
        meshio.xdmf.write(
            path.with_suffix(".xdmf"),
            meshio.Mesh(found.points, [(cells[0].type, np.vstack([b.data for b in cells]))]),
        )
    path = path.with_suffix(".xdmf") if kind == "XDMF" else path
    renamed = path.with_suffix(path.suffix.upper())
    if COMM.rank == 0:
        content = path.read_bytes()
        renamed.write_bytes(
            content if "binary" in kind else b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n")
        )
    data = specht.read_mesh(renamed)
    assert_close(deflection(data, point), expected, 1e-4 if kind == "Nastran" else 1e-9)
    assert_close(data.frame.to_space(data.frame.to_plate(point)), point, 1e-5)
    if where != "tilted":
        assert np.array_equal(data.frame.axes[:2], np.eye(3)[[0, 1 if where == "xy" else 2]])
    if kind not in ("Nastran", "XDMF", "VTK"):
        dS = ufl.dS(data.mesh, subdomain_data=data.facet_tags)
        assert_close(integrate(1 * dS(data.physical_groups["wall"].tag)), 1, 1e-9)


def test_groups_ghosts_and_refinement():
    with session() as model:
        slab(model, 2, hole=True)
        data = specht.read_mesh(model if COMM.rank == 0 else None)
    assert isinstance(data, io.gmsh.MeshData)
    for current in (data, specht.refine(data)):
        msh = current.mesh
        dx = ufl.dx(msh, subdomain_data=current.cell_tags)
        assert_close(integrate(1 * dx(current.tags("right"))), 1 - np.pi / 16, 3e-4)
        V, _, v = plate(msh)
        bcs = [
            specht.clamped(V, current.find("end")),
            specht.simply_supported(V, current.find("wall")),
        ]
        assert_close(
            specht.reactions(specht.bending_form(loaded(V, bcs), v) - v * ufl.dx, bcs)[1]
            .points[:, 0]
            .mean(),
            1,
            0.02,
        )
        assert COMM.allreduce(len(current.find("post"))) >= 1
        assert np.array_equal(current.frame.axes, np.eye(3))
    with pytest.raises(ValueError, match="groups are: 'post'"):
        data.find("roof")


@pytest.mark.long
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("recombined", [(1,), (1, 2)])
def test_quadrilaterals_are_split_or_kept(recombined, order, expected):
    with session() as model:
        slab(model, order, recombined=recombined, groups=False)
        data = specht.read_mesh(model)
        assert data.facet_tags is None
        assert_close(deflection(data), expected, 3e-3)
        if len(recombined) == 1:
            with pytest.raises(ValueError, match="has triangles"):
                specht.read_mesh(model, quadrilaterals=True)
        else:
            kept = specht.read_mesh(model, quadrilaterals=True)
            assert_close(deflection(kept, family="Fraeijs de Veubeke-Sander"), expected, 3e-3)


@pytest.mark.parametrize("order", [1, pytest.param(2, marks=LONG)])
def test_duplicate_nodes_are_reported_or_merged(order, expected):
    with session() as model:
        slab(model, order, joined=False)
        with pytest.warns(
            UserWarning, match=rf"{5 * order + 1} duplicate nodes, as at \(1, .*merge=True"
        ):
            specht.read_mesh(model)
        assert_close(deflection(specht.read_mesh(model, merge=True)), expected, 1e-3)


@pytest.mark.since_0_11
def test_overlapping_groups_keep_their_members(shared_path):
    def create(model):
        slab(model)
        model.addPhysicalGroup(1, [tag for _, tag in model.getEntities(1)], name="all lines")
        model.addPhysicalGroup(2, [1, 2], name="both")

    written(shared_path / "a.msh", create, MshFileVersion=2.2)
    with pytest.warns(UserWarning, match="overlaps"):
        data = specht.read_mesh(shared_path / "a.msh")
    ds, dS = (measure(data.mesh, subdomain_data=data.facet_tags) for measure in (ufl.ds, ufl.dS))
    dx, lines = ufl.dx(data.mesh, subdomain_data=data.cell_tags), data.tags("all lines")
    sizes = [1 * ds(lines) + 1 * dS(lines), 1 * ds(data.tags("end")), 1 * dx(data.tags("both"))]
    assert_close([*map(integrate, sizes)], [7, 1, 2])


@LONG
def test_dolfinxs_own_file_with_tags(shared_path, expected):
    with session() as model:
        slab(model)
        data = specht.read_mesh(model)
    with io.XDMFFile(COMM, shared_path / "a.xdmf", "w") as file:
        file.write_mesh(data.mesh)
        for tags in (data.cell_tags, data.facet_tags):
            file.write_meshtags(tags, data.mesh.geometry)
    again = specht.read_mesh(shared_path / "a.xdmf")
    assert_close(deflection(again), expected, 1e-9)
    assert_close(
        integrate(1 * ufl.dS(again.mesh, subdomain_data=again.facet_tags)(data.tags("wall"))), 1
    )


def test_bad_files_are_refused_and_leave_gmsh_as_it_was(shared_path):
    for name in ("good.msh", "good.bdf", "good.inp"):
        written(shared_path / name, slab)
    script = f'Printf("ran") > "{shared_path / "ran"}";\n'
    files = {
        "empty.msh": b"",
        "script.geo": script.encode(),
        "script.msh": f"{script}// $EndElements".encode(),
    }
    if COMM.rank == 0:
        for suffix in (".msh", ".bdf", ".inp"):
            content = (shared_path / f"good{suffix}").read_bytes()
            (shared_path / f"cut{suffix}").write_bytes(content[: len(content) * 3 // 5])
        for name, content in {
            **files,
            "good.msh.opt": script.encode(),
            "cut.xdmf": b"<Xdmf",
        }.items():
            (shared_path / name).write_bytes(content)
    with session() as model:
        model.add("mine")
        model.occ.addBox(0, 0, 0, 1, 1, 1)
        model.occ.synchronize()
        with pytest.raises(FileNotFoundError, match="no mesh file"):
            specht.read_mesh(shared_path / "missing.msh")
        for name in [*files, "cut.msh", "cut.bdf", "cut.inp", "cut.xdmf"]:
            with pytest.raises(ValueError, match=name):
                specht.read_mesh(shared_path / name)
        specht.read_mesh(shared_path / "good.msh")
        assert not (shared_path / "ran").exists()
        assert model.getCurrent() == "mine"
        for dim, message in [(1, "no triangles"), (2, "not flat"), (3, "volume cells")]:
            model.mesh.generate(dim)
            with pytest.raises(ValueError, match=message):
                specht.read_mesh(model)


def test_dart_is_split_along_its_inner_diagonal_or_refused():
    with session() as model:
        model.addDiscreteEntity(2, 1)
        model.mesh.addNodes(2, 1, [1, 2, 3, 4], [0, 0, 0, 2, 1, 0, 0, 2, 0, 1, 1, 0])
        model.mesh.addElementsByType(1, 3, [1], [1, 2, 3, 4])
        assert_close(integrate(1 * ufl.dx(specht.read_mesh(model).mesh)), 1)
        with pytest.raises(ValueError, match="not convex"):
            specht.read_mesh(model, quadrilaterals=True)


@LONG
def test_no_kind_of_mesh_file_is_run_as_a_script(shared_path):
    for suffix in OTHER_SUFFIXES:
        if COMM.rank == 0:
            (shared_path / f"script{suffix}").write_text(
                f'Printf("ran") > "{shared_path / "ran"}";\n'
            )
        with pytest.raises(ValueError, match=f"script{suffix}"):
            specht.read_mesh(shared_path / f"script{suffix}")
        assert not (shared_path / "ran").exists(), suffix


def test_reading_a_file_does_not_change_how_a_live_model_is_meshed(shared_path):
    written(shared_path / "small.msh", slab)
    counts = []
    for reads in (False, True):
        with session() as model:
            model.occ.addRectangle(0, 0, 0, 20, 20)
            model.occ.synchronize()
            if reads:
                specht.read_mesh(shared_path / "small.msh")
            model.mesh.generate(2)
            counts.append(len(model.mesh.getNodes()[0]))
    assert counts[0] == counts[1]
