"""Nastran and Abaqus files as preprocessors and people write them. The plate is 2 x 1."""

from contextlib import nullcontext

import meshio
import numpy as np
import pytest
from helpers import COMM, assert_close, integrate, uneven_grid

import dolfinx_specht as specht
import ufl
from dolfinx import fem, mesh

pytestmark = pytest.mark.every_case
POINTS = [(x, y) for y in (0, 1) for x in (0, 1, 2)]


def card(*fields):
    return "".join(f"{field!s:8}" for field in fields) + "\n"


def bulk(*cards, grid="GRID    {:<8}        {:<8.1f}{:<8.1f}0.\n"):
    grids = "".join(grid.format(k, *point) for k, point in enumerate(POINTS, 1))
    left = card("CQUAD4", 1, 1, 1, 2, 5, 4)
    return "".join(["SOL 101\nCEND\nBEGIN BULK\n", grids, left, *cards, "ENDDATA\n"])


def nodes(numbers=range(1, 7), options=""):
    return f"*Node{options}\n" + "".join(
        "{}, {}, {}, 0\n".format(k, *POINTS[k - 1]) for k in numbers
    )


def assembly(*instances):
    return "*Assembly, name=A\n" + "".join(
        f"*Instance, name=I{k}, part=P\n{place}*End Instance\n" for k, place in enumerate(instances)
    )


CQUAD = card("CQUAD4", 2, 1, 2, 3, 6, 5)
LEFT, RIGHT = "*Element, type=S4R\n1, 1, 2, 5, 4\n", "*Element, type=S4\n2, 2, 3, 6, 5\n"
PART = f"*Part, name=P\n{nodes()}{LEFT}{RIGHT}*End Part\n"
WHOLE = {
    "include.bdf": bulk("INCLUDE 'right.bdf'\n"),
    "lower.bdf": bulk(CQUAD.lower()),
    "tabs.bdf": bulk("CQUAD4\t2\t1\t2\t3\t6\t5\n"),
    "rotations.bdf": bulk(card("CTRIAR", 2, 1, 2, 3, 6), card("CTRIA3", 3, 1, 2, 6, 5)),
    "angle.bdf": bulk(card("CQUADR", 2, 1, 2, 3, 6, 5, "30.", "0.01")),
    "system_0.bdf": bulk(CQUAD, grid="GRID,{},0,{}.,{}.,0.\n"),
    "large.bdf": bulk(CQUAD, grid="GRID*   {:16}" + 16 * " " + "{:<16.8f}{:<16.8f}\n*       0.\n"),
    "trailer.bdf": bulk(CQUAD) + card("CTRIA3", 3, 1, 1, 2, 5),
    "include.inp": f"{nodes()}{LEFT}*Include, input=right.inp\n",
    "comment.inp": f"{nodes()}{LEFT}** the other bay\n2, 2, 3, 6, 5\n",
    "two_blocks.inp": nodes([1, 2, 4, 5]) + LEFT + nodes([3, 6]) + RIGHT,
    "reference_point.inp": PART + assembly("") + "*Node\n1, 9, 9, 0\n*End Assembly\n",
    "blank_property.bdf": bulk(card("CTRIA3", 2, "", 2, 3, 6), card("CTRIA3", 3, 1, 2, 6, 5)),
    "indented.bdf": bulk("  CQUAD4,2,1,2,3,6,5\n", "CBAR,3,9,1,2,0.,0.,1.\nCBARAO,3,FR,.2\n"),
    "old.bdf": bulk("CTRIA2,2,1,2,3,6\nCQDMEM,3,1,2,6,5,5\nCONM2,4,1,,2.\n"),
    "replicated.bdf": bulk("=,*1,=,*1,*(1),*1,*1\n"),
    "mixed_orders.bdf": bulk("GRID,7,,1.,.5\nGRID,8,,1.5,0.\nCQUAD8,2,1,2,3,6,5,8,,+\n+,,7\n"),
    "far_continuation.bdf": bulk("GRID,7,,1.,.5\nCQUAD8,2,1,2,3,6,5,,,+Q\nPARAM,POST,0\n+Q,,7\n"),
    "superelement.bdf": bulk(
        "BEGIN SUPER=1\nGRID,1,,1.,0.\nGRID,2,,2.,0.\nGRID,3,,2.,1.\nGRID,4,,1.,1.\n",
        "CQUAD4,1,1,1,2,3,4\n",
    ),
    "bulk_alone.blk": bulk(CQUAD).split("BULK\n")[1].removesuffix("ENDDATA\n"),
    "case_control.dat": "INCLUDE 'none.txt'\n" + bulk("include RIGHT.BDF $ from Windows\n"),
    "nested.inp": f"{nodes()}{LEFT}*Include, input=inner/outer.inp\n*Step\n*Include, input=none\n",
    "input.inp": f"{nodes()}{LEFT}*Element, type=M3D4R, input=inner/data.txt\n",
    "other_elements.inp": f"{nodes()}{LEFT}{RIGHT}*Element, type=MASS\n3, 1\n"
    "*Element, type=B33\n4, 1, 2",
    "generated.inp": "*Node\n1\n3, 2.\n4, 0., 1.\n6, 2., 1.\n*Ngen\n1, 3\n4, 6\n"
    f"{LEFT}*Elgen\n1, 2, 1, 1\n",
    "filled.inp": "*Node, nset=a\n1\n4, 0., 1.\n*Node, nset=b\n3, 2.\n6, 2., 1.\n"
    + "*Nfill\na, b, 2, 1\n"
    + LEFT
    + RIGHT,
    "calculix.msh": nodes() + LEFT + RIGHT,
}
REFUSED = {
    "local.bdf": (bulk(CQUAD, grid="GRID,{},7,{}.,{}.,0.\n"), "line 4: no CORD1 or CORD2"),
    "circular.bdf": (bulk("GRDSET,,7\nCORD2R,7,7,,,,,,1.\n,1.\n"), "line 12: .*refers to itself"),
    "solid.bdf": (bulk("CTETRA,2,1,1,2,3,4\n"), "line 11: .*volume cells"),
    "ring.bdf": (bulk("CQUADX,2,1,2,3,6,5\n"), "CQUADX, .*axisymmetric"),
    "unknown.bdf": (bulk("CTRSHL,2,1,2,3,6\n"), "CTRSHL, .*cannot be read"),
    "hidden.bdf": (bulk(8 * " " + CQUAD), "CQUAD4 must start in the first field"),
    "moved.bdf": (bulk(CQUAD, "SELOC,1,1,2,3,4,5,6\n"), "superelement"),
    "twice.bdf": (bulk(CQUAD, "GRID,2,,5.,5.\n"), "line 5: node 2 is defined again"),
    "no_node.bdf": (bulk("CQUAD4,2,1,2,3,6,9\n"), "line 11: element 2 has the node 9"),
    "letter.bdf": (bulk("GRID,7,,1.O\n"), "line 11: in GRID, '1.O' is no number"),
    "repeat.bdf": ("=,*1,==\n" + bulk(CQUAD).partition("BEGIN BULK\n")[2], "line 1: .*none comes"),
    "many.bdf": (bulk("=,*1,==\n=999999999\n"), "more than 2,000,000 cards"),
    "missing.bdf": (bulk("INCLUDE 'none.bdf'\n"), "line 11: the included file 'none.bdf'"),
    "loop.inp": ("*Include, input=loop.inp\n", "includes itself"),
    "parts.inp": (PART + PART.replace("=P", "=Q"), "no .INSTANCE"),
    "solid.inp": (nodes() + "*Element, type=DC3D4\n1, 1, 2, 3, 4\n", "line 8: .*volume cells"),
    "user.inp": (nodes() + LEFT + "*Element, type=U1\n2, 2, 3, 6, 5\n", "'U1' are not known"),
    "copied.inp": (nodes() + LEFT + "*Elcopy, old set=a\n", "line 10: in .ELCOPY"),
    "short.inp": (nodes() + LEFT + "2, 2, 3", "line 10: .*lacks nodes"),
    "many.inp": (nodes() + "*Nset, nset=a, generate\n1, 2000000000\n", "more than 200,000,000"),
    "springs.inp": (nodes() + "*Element, type=SPRINGA\n1, 1, 2\n", "no triangles"),
    "results.dat": ("displacements (vx,vy,vz) for set NALL\n", "holds no mesh"),
}


def written(folder, name, text, **options):
    if COMM.rank == 0:
        (folder / "right.bdf").write_text(CQUAD)
        (folder / "right.inp").write_text(RIGHT)
        (folder / "inner").mkdir(exist_ok=True)
        (folder / "inner/outer.inp").write_text("*Include, input=inner/../right.inp\n")
        (folder / "inner/data.txt").write_text("2, 2, 3,\n6, 5\n")
        (folder / name).write_text(text, **options)
    return folder / name


def assert_whole(data):
    x = ufl.SpatialCoordinate(data.mesh)
    assert_close(integrate((1 + x[0]) * ufl.dx), 4)


@pytest.mark.parametrize("name", WHOLE)
def test_no_part_of_the_plate_is_lost(shared_path, name):
    assert_whole(specht.read_mesh(written(shared_path, name, WHOLE[name])))


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_give_the_file_the_line_and_the_reason(shared_path, name):
    text, cause = REFUSED[name]
    with pytest.raises(ValueError, match=cause) as refusal:
        specht.read_mesh(written(shared_path, name, text))
    assert name in str(refusal.value)
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("suffix", ["msh", "bdf", "inp"])
@pytest.mark.parametrize("saved", [{"encoding": "utf-16"}, {"newline": "\r"}], ids=str)
def test_encodings_and_line_ends(shared_path, tmp_path, suffix, saved):
    quads = [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]])]
    meshio.gmsh.write(
        path := tmp_path / "own.msh", meshio.Mesh(np.array(POINTS, float), quads), binary=False
    )
    text = {"msh": path.read_text(), "bdf": bulk(CQUAD), "inp": PART}[suffix]
    assert_whole(specht.read_mesh(written(shared_path, f"plate.{suffix}", text, **saved)))


@pytest.mark.filterwarnings("ignore:The group")
def test_abaqus_sets_hold_their_own_elements(shared_path):
    text = nodes() + LEFT + RIGHT.replace("S4", "S4, elset=Right")
    text += "*Elset, elset=Left\n1,\n*Elset, elset=Nested\nLEFT, Right\n"
    text += "*Elset, elset=Added\n1\n*Elset, elset=ADDED, generate\n2, 2, 1\n"
    data = specht.read_mesh(written(shared_path, "sets.inp", text))
    dx, x = ufl.dx(subdomain_data=data.cell_tags), ufl.SpatialCoordinate(data.mesh)
    for name, moment in {"Left": 0.5, "Right": 1.5, "Nested": 2, "Added": 2}.items():
        assert_close(integrate(x[0] * dx(data.tags(name))), moment)


def middles(data, indices, dim=1):
    """Those of some entities on all ranks, sorted."""
    data.mesh.topology.create_connectivity(dim, 2)
    own = mesh.compute_midpoints(data.mesh, dim, indices)[:, :2].round(9)
    return np.unique(np.vstack(COMM.allgather(own)), axis=0).tolist()


def test_instances_are_placed_and_have_names_of_their_own(shared_path):
    """The second is moved, and then turned by a right angle into the place beside the first."""
    sets = "*Elset, elset=Set-1\n1\n*Nset, nset=Tür\n1, 4\n*Nset, nset=Tör\n1, 2\n"
    part = f"*Part, name=P\n{nodes([1, 2, 4, 5])}{LEFT}{sets}*End Part\n"
    text = part + assembly("", "0., -2., 0.\n0., 0., 0., 0., 0., 1., 90.\n")
    text += "*Elset, elset=Set-1\nI1.1\n*Nset, nset=End, instance=I1\n1, 2\n*End Assembly\n"
    path = written(shared_path, "two.inp", text, encoding="cp1252")
    with pytest.warns(UserWarning, match="duplicate nodes"):
        specht.read_mesh(path)
    assert_whole(data := specht.read_mesh(path, merge=True))
    assert np.mean(middles(data, data.find("set-1"), 2), axis=0) == pytest.approx([1.5, 0.5])
    assert np.mean(middles(data, data.find("I0.Set-1"), 2), axis=0) == pytest.approx([0.5, 0.5])
    for name, middle in {"End": [2, 0.5], "I0.Tür": [0, 0.5], "I0.Tör": [0.5, 0]}.items():
        assert middles(data, data.find(name)) == [middle]


def triangles(n):
    """An Abaqus deck of the unit square, and the numbers of the nodes that pass a test."""
    x, cells = uneven_grid(n)
    text = "*Node\n" + "".join(f"{k}, {a}, {b}\n" for k, (a, b) in enumerate(x, 1))
    text += "*Element, type=S3\n"
    text += "".join(f"{k}, {a}, {b}, {c}\n" for k, (a, b, c) in enumerate(cells + 1, 1))
    return text, lambda test: "".join(f"{k + 1},\n" for k in np.flatnonzero(test(*x.T)))


def test_node_sets_give_walls_and_points_and_follow_the_mesh(shared_path):
    text, where = triangles(4)
    text += "*Nset, nset=Rim\n" + where(lambda x, y: (x % 1 == 0) | (y % 1 == 0))
    text += "*Nset, nset=Post\n" + where(lambda x, y: (x == 0.5) & (y == 0.5))
    text += "*Nset, nset=Mixed\nPost\n" + where(lambda x, y: x == 0)
    text += "*Nset, nset=Both\nRim\n*Elset, elset=Both\n1\n"
    data = specht.read_mesh(written(shared_path, "sets.inp", text))
    assert data.facet_tags is None
    for current in (data, specht.refine(data), specht.grade(data, [(0.5, 0.5)], levels=2)):
        rim = mesh.locate_entities_boundary(current.mesh, 1, lambda x: x[0] < 2)
        assert middles(current, current.find("Rim")) == middles(
            current, rim
        )  # none across a corner
        assert current.points("Post").tolist() == [[0.5, 0.5]]
    with pytest.raises(ValueError, match="only vertices"):
        data.find("Post")
    with pytest.warns(UserWarning, match="1 nodes of 'Mixed' lie on no edge"):
        assert len(middles(data, data.find("Mixed"))) == 4
    with pytest.warns(UserWarning, match="both elements and nodes"):
        assert len(middles(data, data.find("Both"), 2)) == 1
    assert len(middles(data, data.find("Both", dim=1))) == 16
    with pytest.raises(ValueError, match="set of nodes"):
        data.tags("Rim")
    with pytest.raises(ValueError, match="does not give a thickness"):
        _ = data.thickness


def test_constraint_sets_and_numbers_in_several_dimensions(shared_path):
    constraints = "SPC1,1,3,1,4\nSPC1,1,6,1,THRU,99\nSPC,2,3,35,0.,6,35\nSPCADD,9,2\n"
    data = specht.read_mesh(
        written(shared_path, "spc.bdf", bulk(CQUAD, "CBAR,3,1,2,5\n", constraints))
    )
    with pytest.raises(ValueError, match=r"of edges \(dim=1\) and cells \(dim=2\)"):
        data.find(1)
    assert middles(data, data.find(1, dim=1)) == [[1, 0.5]]
    assert len(middles(data, data.find(1, dim=2), 2)) == 4
    with pytest.warns(UserWarning, match="'SPC 1:3'"):
        assert len(middles(data, data.find("SPC 1"))) == 7
    assert middles(data, data.find("SPC 1:3")) == [[0, 0.5]]
    assert middles(data, data.find(2)) == middles(data, data.find("SPC 9")) == [[2, 0.5]]


SECTION = "*Elset, elset=a\n1\n*Elset, elset=b\n2\n*Shell Section, elset=a, material=M\n0.1, 5\n"
THICKNESSES = {
    "plain.bdf": bulk(CQUAD.replace("1 ", "2 "), "PSHELL,1,1,.1,1\nPSHELL,2,1,3.-1,1\n"),
    "corners.bdf": bulk("CQUAD4,2,1,2,3,6,5\n,,1,2.,4.,5.\n", "PSHELL,1,1,.1,1\n"),
    "stack.bdf": bulk(
        CQUAD.replace("1 ", "2 "), "PSHELL,1,1,.1\nPCOMP,2,,,,,,,SYM\n,1,.05,0.,,1,,90.\n,1\n"
    ),
    "plain.inp": nodes()
    + LEFT
    + RIGHT
    + SECTION
    + "*Membrane Section, elset=b, material=M\n0.3,\n",
    "stack.inp": nodes()
    + LEFT
    + RIGHT
    + SECTION
    + "*Shell Section, elset=b, composite\n0.1\n0.2\n",
    "nodal.inp": nodes() + LEFT + RIGHT + SECTION + "*Nodal Thickness\n2, .2\n5, .2\n3, .4\n6, .4\n"
    "*Shell Section, elset=b, material=M,\n nodal thickness\n",
}


@pytest.mark.parametrize("name", THICKNESSES)
def test_thickness_follows_the_mesh(shared_path, name):
    data = specht.read_mesh(written(shared_path, name, THICKNESSES[name]))
    slit = specht.cut(data, mesh.locate_entities(data.mesh, 1, lambda x: x[0] == 1))
    for current in (data, specht.refine(data), slit):
        with pytest.warns(UserWarning, match="plies") if "stack" in name else nullcontext():
            thickness = current.thickness
        assert_close(specht.evaluate(thickness, [(0.3, 0.4), (1.6, 0.5)]), [0.1, 0.3])


def test_doubtful_decks_warn_and_what_is_passed_over_is_logged(shared_path, caplog):
    for text, doubt in {
        bulk(CQUAD).removesuffix("ENDDATA\n"): "no line ENDDATA",
        bulk(CQUAD, "CPLATE,3,1,1,2,3\n"): "CPLATE is not known",
    }.items():
        with pytest.warns(UserWarning, match=doubt), caplog.at_level("INFO", "dolfinx_specht"):
            assert_whole(specht.read_mesh(written(shared_path, "doubt.bdf", text)))
    assert COMM.rank > 0 or "'CPLATE': 1" in caplog.text


@pytest.mark.long_in_parallel
def test_includes_that_multiply_are_refused_at_once(shared_path):
    for k in range(30):
        written(shared_path, f"{k}.bdf", 2 * f"INCLUDE '{k + 1}.bdf'\n")
    with pytest.raises(ValueError, match="more than 10,000 includes"):
        specht.read_mesh(shared_path / "0.bdf")


@pytest.mark.parametrize("origin", [0, 5e6])
def test_flatness_does_not_depend_on_the_distance_from_the_origin(shared_path, origin):
    def deck(warp):
        x = np.c_[POINTS, [0, 0, 0, 0, 0, warp]] + origin + 1 / 3
        lines = "".join(f"{k}, {a}, {b}, {c}\n" for k, (a, b, c) in enumerate(x, 1))
        return written(shared_path, "warped.inp", f"*Node\n{lines}{LEFT}{RIGHT}")

    assert_close(integrate(1 * ufl.dx(specht.read_mesh(deck(2e-5)).mesh)), 2, 1e-6)
    with pytest.raises(ValueError, match="not flat"):
        specht.read_mesh(deck(1.5e-3))


def test_each_element_of_gmshs_format_2_has_its_own_group_and_order(shared_path):
    points = [*POINTS, (0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5)]
    lines = "".join(f"{k} {x} {y} 0\n" for k, (x, y) in enumerate(points, 1))
    elements = "1 1 2 1 0 1 4\n2 1 2 2 0 3 6\n3 16 2 7 0 1 2 5 4 7 8 9 10\n4 3 2 8 0 2 3 6 5\n"
    text = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n10\n{lines}$EndNodes\n"
    text += f"$Elements\n4\n{elements}$EndElements\n"
    assert_whole(data := specht.read_mesh(written(shared_path, "two.msh", text)))
    assert [middles(data, data.find(tag)) for tag in (1, 2)] == [[[0, 0.5]], [[2, 0.5]]]
    assert len(middles(data, data.find(8), 2)) == 2
    assert fem.functionspace(data.mesh, ("P", 1)).dofmap.index_map.size_global == 6
