"""Nastran and Abaqus files as preprocessors and people write them. The plate is 2 x 1."""

import meshio
import numpy as np
import pytest
from helpers import COMM, assert_close, integrate

import dolfinx_specht as specht
import ufl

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
}
REFUSED = {
    "local.bdf": (bulk(CQUAD, grid="GRID    {:<8}7       {:<8.1f}{:<8.1f}0.\n"), "local"),
    "local_free.bdf": (bulk(CQUAD, grid="GRID,{},7,{}.,{}.,0.\n"), "local"),
    "local_large.bdf": (bulk(grid=f"GRID*   {{:16}}{7:16}{{:16}}{{:16}}\n*       0.\n"), "local"),
    "local_default.bdf": (bulk(CQUAD, card("GRDSET", "", 7)), "local"),
    "replicated.bdf": (bulk("=,*1,=,*1,*1,*1,*1\n"), "replicated"),
    "panel.bdf": (bulk(CQUAD.replace("CQUAD4", "CSHEAR")), "no shells"),
    "missing.bdf": (bulk("INCLUDE 'none.bdf'\n"), "none.bdf"),
    "loop.inp": ("*Include, input=loop.inp\n", "includes itself"),
    "moved.inp": (PART + assembly("5., 0., 0.\n"), "Instance"),
    "twice.inp": (PART + assembly("", ""), "Instance"),
    "parts.inp": (2 * PART, "Part"),
    "polar.inp": (nodes(options=", system=C") + LEFT + RIGHT, "global coordinates"),
    "generated.inp": (f"{nodes()}{LEFT}*Elgen\n1, 2, 1, 1\n", "Elgen"),
}


def written(folder, name, text, **options):
    if COMM.rank == 0:
        (folder / "right.bdf").write_text(CQUAD)
        (folder / "right.inp").write_text(RIGHT)
        (folder / name).write_text(text, **options)
    return folder / name


def assert_whole(data):
    x = ufl.SpatialCoordinate(data.mesh)
    assert_close(integrate((1 + x[0]) * ufl.dx), 4)


@pytest.mark.parametrize("name", WHOLE)
def test_no_part_of_the_plate_is_lost(shared_path, name):
    assert_whole(specht.read_mesh(written(shared_path, name, WHOLE[name])))


@pytest.mark.parametrize("name", REFUSED)
def test_what_the_parsers_would_pass_over_is_refused(shared_path, name):
    text, cause = REFUSED[name]
    with pytest.raises(ValueError, match=cause):
        specht.read_mesh(written(shared_path, name, text))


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
