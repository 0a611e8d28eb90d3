"""Every public call on tetrahedra: it is right, or says that it is for plates."""

import gmsh
import io4dolfinx
import meshio
import numpy as np
import pytest
from helpers import COMM, assert_close, integrate, polynomial, random_function
from solids import DEGREES, INSIDE, TILT, cube, energy, face, meshed, space

import dolfinx_specht as specht
import ufl
from dolfinx import fem, io, mesh

PATH = [(0.1, 0.1, 0), (0.8, 0.1, 0), (0.8, 0.8, 0)]
FOR_PLATES = {
    "beam_forces": lambda w, u, v: specht.beam_forces(w, ufl.ds, EI=1.0),
    "beam_form": lambda w, u, v: specht.beam_form(u, v, ufl.ds, EI=1.0),
    "cut": lambda w, u, v: specht.cut(w.function_space.mesh, []),
    "enrich": lambda w, u, v: specht.enrich(w),
    "enriched_load": lambda w, u, v: specht.enriched_load(v, 1.0),
    "error_indicators": lambda w, u, v: specht.error_indicators(w, 1.0, bcs=[]),
    "grade": lambda w, u, v: specht.grade(w.function_space.mesh),
    "hinge": lambda w, u, v: specht.hinge(w.function_space),
    "line_load": lambda w, u, v: specht.line_load(v, PATH, 1.0),
    "orthotropic_rigidity": lambda w, u, v: specht.moments(w, D=np.eye(3)),
    "patch_load": lambda w, u, v: specht.patch_load(v, PATH, 1.0),
    "plot": lambda w, u, v: specht.plot(w),
    "principal_moments": lambda w, u, v: specht.principal_moments(specht.moments(w)),
    "refine": lambda w, u, v: specht.refine(w.function_space.mesh),
    "section_forces": lambda w, u, v: specht.section_forces(
        specht.moments(w), v * ufl.dx, [], PATH
    ),
    "trunc_form": lambda w, u, v: specht.trunc_form(u, v),
    "von_mises": lambda w, u, v: specht.von_mises(specht.moments(w), 1.0),
    "weak_support": lambda w, u, v: specht.weak_support(u, v, "clamped"),
    "wood_armer": lambda w, u, v: specht.wood_armer(specht.moments(w)),
}
WITHOUT_A_MESH = {
    "custom_element",
    "families",
    "flexural_rigidity",
    "functional",
    "laminate_rigidity",
}


@pytest.fixture(scope="module")
def cubic():
    """A Function that is a known cubic."""
    w = fem.Function(space(cube(2)))
    w.interpolate(lambda x: polynomial(x, 3, 3))
    return w


def test_every_public_call_is_tried(request):
    source = "".join(path.read_text() for path in request.path.parent.glob("test_*.py"))
    assert {name for name in specht.__all__ if f"specht.{name}(" not in source} <= {
        *WITHOUT_A_MESH,
        "orthotropic_rigidity",
    }


def test_calls_for_plates_say_so(cubic):
    V = cubic.function_space
    for call in FOR_PLATES.values():
        with pytest.raises((ValueError, TypeError), match="for plates"):
            call(cubic, ufl.TrialFunction(V), ufl.TestFunction(V))
    for options in ({"compression_only": True}, {"corners": []}):
        with pytest.raises(ValueError, match="for plates"):
            specht.simply_supported(V, **options)


@pytest.mark.long
def test_interpolation_onto_another_mesh(cubic):
    target = fem.Function(space(cube(3)))
    cells = np.arange(target.function_space.mesh.topology.index_map(3).size_local, dtype=np.int32)
    data = fem.create_interpolation_data(
        target.function_space, cubic.function_space, cells, padding=1e-10
    )
    target.interpolate_nonmatching(cubic, cells, data)
    target.x.scatter_forward()
    assert_close(specht.evaluate(target, INSIDE), polynomial(INSIDE.T, 3, 3), 1e-9)


def test_derived_fields(cubic):
    msh = cubic.function_space.mesh
    exact = polynomial(ufl.SpatialCoordinate(msh), 3, 3)
    laplacian = ufl.div(ufl.grad(exact))
    M = -0.7 * ufl.grad(ufl.grad(exact)) - 0.3 * laplacian * ufl.Identity(3)
    bounds = specht.envelope([cubic, 2 * cubic], degree=3)
    pairs = [
        (specht.recover(specht.moments(cubic)), M),
        (specht.shear_forces(cubic), -ufl.grad(laplacian)),
        (bounds.least + bounds.greatest, 3 * exact),
    ]
    for found, expected in pairs:
        assert_close(specht.evaluate(found, INSIDE), specht.evaluate(expected, INSIDE), 1e-6)


def test_free_curvature_leaves_no_moments():
    V = space(cube(2, TILT), "Specht")
    u, v, x = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.SpatialCoordinate(V.mesh)
    exact = ufl.dot(x, x)
    bcs = [specht.clamped(V, face(V.mesh, 0, 0, TILT), value=exact)]
    w = specht.PlateProblem(
        specht.bending_form(u, v), specht.curvature_load(v, 2.0), bcs=bcs
    ).solve()
    assert specht.error_norms(w, exact).H2 < 1e-9


def test_quadrature_rule_and_marking(cubic):
    points, weights = specht.quadrature_rule(cubic.ufl_element(), 3)
    assert_close(weights @ points.prod(axis=1), 1 / 720)
    indicators = fem.Function(fem.functionspace(cubic.function_space.mesh, ("DG", 0)))
    indicators.x.array[:] = 1
    assert COMM.allreduce(len(specht.mark(indicators, 1.0))) == 48


def test_own_loop_and_dolfinxs_multigrid():
    from dolfinx.fem.petsc import LinearProblem

    V = space(cube(3), "Specht")
    (a, v), bcs = energy(V), [specht.simply_supported(V)]
    w = specht.PlateProblem(a, v * ufl.dx, bcs=bcs).solve()
    options = {"ksp_type": "cg", "ksp_rtol": 1e-10}
    stock = LinearProblem(a, v * ufl.dx, bcs=bcs, petsc_options=options, petsc_options_prefix="t_")
    specht.use_multigrid(stock.solver, V, bcs)
    assert_close(stock.solve().x.array, w.x.array, 1e-7)
    # Eight inner vertices have four free DOFs each, and 24 on the faces have one.
    assert specht.Constraints(a, bcs).P.size == (256, 56)


@pytest.mark.parametrize("family", DEGREES)
def test_checkpoint(family, shared_path):
    w, path = random_function(space(cube(2, TILT), family)), shared_path / "solid.h5"
    io4dolfinx.write_mesh(path, w.function_space.mesh, backend="h5py-serial")
    io4dolfinx.write_function(path, w, name="w", backend="h5py-serial")
    read = fem.Function(space(io4dolfinx.read_mesh(path, COMM, backend="h5py-serial"), family))
    io4dolfinx.read_function(path, read, name="w", backend="h5py-serial")
    assert_close(specht.evaluate(read, INSIDE @ TILT), specht.evaluate(w, INSIDE @ TILT), 1e-10)


@pytest.mark.long
@pytest.mark.serial
@pytest.mark.parametrize("family", DEGREES)
def test_vtk_shows_the_function_itself(family, tmp_path):
    import vtk
    from vtk.util.numpy_support import vtk_to_numpy

    w = random_function(space(cube(1, TILT), family))
    specht.write_vtk(tmp_path / "solid.pvd", w=w)
    reader = vtk.vtkXMLPUnstructuredGridReader()
    reader.SetFileName(str(next(tmp_path.glob("*.pvtu"))))
    reader.Update()
    grid, points, values = reader.GetOutput(), [], []
    nodal = vtk_to_numpy(grid.GetPointData().GetArray("w")).reshape(6, -1)
    for index, own in enumerate(nodal):
        x, weights = [0.0] * 3, [0.0] * len(own)
        grid.GetCell(index).EvaluateLocation(vtk.reference(0), [0.1, 0.25, 0.45], x, weights)
        points.append(x)
        values.append(own @ weights)
    assert_close(values, specht.evaluate(w, points), 1e-10)


def two_boxes(model, fragment=True):
    boxes = [(3, model.occ.addBox(x, 0, 0, length, 1, 1)) for x, length in ((0, 1), (1, 2))]
    if fragment:
        model.occ.fragment(boxes, [])
    model.occ.synchronize()
    model.addPhysicalGroup(3, [1], 1, "short")
    model.addPhysicalGroup(3, [2], 2, "long")
    for dim, name in enumerate(("corners", "rim", "end")):
        at_end = model.getEntitiesInBoundingBox(2.9, -1, -1, 3.1, 2, 2, dim)
        model.addPhysicalGroup(dim, [tag for _, tag in at_end], 5 + dim, name)


def assert_is_two_boxes(data):
    dx = ufl.dx(data.mesh, subdomain_data=data.cell_tags)
    ds = ufl.ds(data.mesh, subdomain_data=data.facet_tags)
    x = ufl.SpatialCoordinate(data.mesh)[0]
    assert_close([integrate(f) for f in (1 * dx(1), 1 * dx(2), x * ds(7), 1 * ds)], [1, 2, 3, 14])


def test_volume_from_a_model_with_its_groups():
    data = meshed(two_boxes, 0.6)
    assert_is_two_boxes(data)
    assert data.tags("end") == (7,)
    assert_close(data.points("corners"), [[3, 0, 0], [3, 0, 1], [3, 1, 0], [3, 1, 1]])
    assert np.all(mesh.compute_midpoints(data.mesh, 1, data.find("rim"))[:, 0] == 3)
    with pytest.raises(ValueError, match="only faces"):
        data.find("end", 3)


@pytest.mark.long_in_parallel
@pytest.mark.parametrize("name", ["4.msh", "2.msh", "ours.xdmf", "meshio.xdmf"])
def test_volume_from_a_file(name, shared_path):
    path = shared_path / name

    def build_and_write(model):
        two_boxes(model)
        model.mesh.generate(3)
        gmsh.option.setNumber("Mesh.MshFileVersion", 4.1 if name == "4.msh" else 2.2)
        gmsh.write(str(path.with_suffix(".msh")))

    data = meshed(build_and_write, 0.6)
    if name == "ours.xdmf":
        with io.XDMFFile(COMM, path, "w") as file:
            file.write_mesh(data.mesh)
            for tags in (data.cell_tags, data.facet_tags):
                file.write_meshtags(tags, data.mesh.geometry)
    elif name == "meshio.xdmf" and COMM.rank == 0:
        found = meshio.read(path.with_suffix(".msh"), "gmsh")
        tags = {"gmsh:physical": found.cell_data["gmsh:physical"][-2:]}
        meshio.Mesh(found.points, found.cells[-2:], cell_data=tags).write(path)
    assert_is_two_boxes(specht.read_mesh(path, volume=True))
    with pytest.raises(ValueError, match="volume=True"):
        specht.read_mesh(path)


def test_volumes_that_only_touch_warn_or_are_merged():
    def apart(model):
        two_boxes(model, fragment=False)
        near, far = (tag for _, tag in model.getEntitiesInBoundingBox(0.9, -1, -1, 1.1, 2, 2, 2))
        model.mesh.setPeriodic(2, [far], [near], np.eye(4).ravel())

    with pytest.warns(UserWarning, match="seam of duplicate nodes"):
        specht.clamped(space(meshed(apart, 0.6).mesh, "Specht"))
    assert_is_two_boxes(meshed(apart, 0.6, merge=True))
