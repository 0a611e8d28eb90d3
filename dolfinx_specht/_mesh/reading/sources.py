"""What gmsh, meshio and DOLFINx find in a file, in one form. Nothing here is collective."""

import importlib
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from mpi4py import MPI

import numpy as np

from dolfinx import io, mesh

from ..cells import cell_nodes, geometry_element
from .abaqus import AbaqusDeck
from .nastran import plain_nastran
from .text import Unsupported, plain_msh

_TRIANGLE = [(0, 0), (1, 0), (0, 1), (0.5, 0), (0.5, 0.5), (0, 0.5)]
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5), (0.5, 0.5)]
_MESHIO = {"triangle": 3, "triangle6": 6, "quad": 4, "quad8": 8, "quad9": 9}
# The element types that gmsh writes for Abaqus and that meshio does not know.
_ABAQUS = {"CPS6": "triangle6", "CPS8": "quad8", "M3D9": "quad9", "T3D3": "line3"}
_VOLUMES = "The mesh has volume cells. Mesh the plate's midsurface, as by mesh.generate(2) in gmsh."


class Block(NamedTuple):
    """Elements of one type.

    Attributes:
        dim: Their dimension.
        nodes: Each one's rows of the points. Of a line, only its ends.
        places: In a surface element, the nodes' positions on the unit triangle or square.
    """

    dim: int
    nodes: np.ndarray
    places: Any = None


class Group(NamedTuple):
    """A named or numbered set of elements of one dimension, by block and rows."""

    name: str
    dim: int
    tag: int
    members: dict[int, Any]


class Source(NamedTuple):
    """A mesh in space. Unless ``keeps_all``, surfaces outside all groups are no part of it."""

    points: np.ndarray
    blocks: list[Block]
    groups: list[Group]
    keeps_all: bool = True


def read_source(source: Any) -> Source:
    """From a path or a gmsh model."""
    if hasattr(source, "getPhysicalGroups"):
        return _from_model(source)
    if not isinstance(source, str | Path):
        raise TypeError(f"read_mesh takes a file name or gmsh.model, not {type(source).__name__}.")
    path = Path(source)
    readers = {".msh": _msh, ".msh2": _msh, ".msh4": _msh, ".inp": _abaqus, ".xdmf": _xdmf}
    readers |= {".xmf": _xdmf, ".bdf": _nastran, ".nas": _nastran, ".dat": _nastran}
    if not path.is_file():
        raise FileNotFoundError(f"There is no mesh file {str(path)!r}. Check its name and folder.")
    if path.suffix.lower() not in readers:
        raise ValueError(
            f"{path.name!r} is not a mesh file of a known kind ({', '.join(readers)}). Mesh a "
            "geometry or run a script in gmsh yourself, and pass gmsh.model."
        )
    if path.stat().st_size == 0:
        raise ValueError(f"The file {path.name!r} is empty. Export the mesh again.")
    try:
        return readers[path.suffix.lower()](path)
    except (ImportError, Unsupported):
        raise
    except Exception as error:  # the parsers raise all kinds
        raise ValueError(
            f"Cannot read {path.name!r}: {str(error) or type(error).__name__}. The file may be "
            "truncated or damaged; export it again."
        ) from error


def _msh(path: Path) -> Source:
    content = plain_msh(path)
    # gmsh would run a file without this header as a script.
    if not content.startswith(b"$MeshFormat"):
        raise ValueError("it does not start with $MeshFormat")
    if b"$EndElements" not in content:
        raise ValueError("its list of elements does not end")
    with _opened_in_gmsh(content, ".msh") as model:
        return _from_model(model)


def _nastran(path: Path) -> Source:
    with _opened_in_gmsh(plain_nastran(path), ".bdf") as model:
        for dim, tag in [*model.getEntities(1), *model.getEntities(2)]:  # the property numbers
            model.addPhysicalGroup(dim, [tag], tag)
        return _from_model(model)


@contextmanager
def _opened_in_gmsh(content: bytes, suffix: str) -> Iterator[Any]:
    """A model of its own, after which gmsh is as it was."""
    gmsh = _library("gmsh")
    is_ours = not gmsh.isInitialized()
    if is_ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    names = {"General.Terminal": 0, "General.AbortOnError": 2}
    options = {name: gmsh.option.getNumber(name) for name in names}
    current, views = gmsh.model.getCurrent(), set(gmsh.view.getTags())
    gmsh.model.add("dolfinx_specht")
    try:
        for name, value in names.items():
            gmsh.option.setNumber(name, value)
        # Alone in a folder, since gmsh also runs any script whose name is the file's and .opt.
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, f"mesh{suffix}")).write_bytes(content)
            gmsh.merge(str(copy))
        yield gmsh.model
    finally:
        for view in set(gmsh.view.getTags()) - views:
            gmsh.view.remove(view)
        gmsh.model.remove()
        if is_ours:
            gmsh.finalize()
        else:
            gmsh.model.setCurrent(current)
            for name, value in options.items():
                gmsh.option.setNumber(name, value)


def _from_model(model: Any) -> Source:
    numbers, x, _ = model.mesh.getNodes(returnParametricCoord=False)
    order = np.argsort(numbers)
    blocks: list[Block] = []
    of_entity: dict[tuple[int, int], list[int]] = {}
    ascending = numbers[order]
    for dim, entity in model.getEntities():
        of_entity[dim, entity] = []
        for kind in model.mesh.getElementTypes(dim, entity):
            if dim == 3:
                raise Unsupported(_VOLUMES)
            _, _, _, width, places, corners = model.mesh.getElementProperties(kind)
            nodes = model.mesh.getElementsByType(kind, entity)[1].reshape(-1, width)
            nodes = order[np.searchsorted(ascending, nodes if dim == 2 else nodes[:, : dim + 1])]
            places = np.reshape(places, (width, -1))
            of_entity[dim, entity].append(len(blocks))
            blocks.append(Block(dim, nodes, (places + 1) / 2 if corners == 4 else places))
    groups = []
    for dim, tag in model.getPhysicalGroups():
        entities = model.getEntitiesForPhysicalGroup(dim, tag)
        members = {block: slice(None) for e in entities for block in of_entity.get((dim, e), ())}
        groups.append(Group(model.getPhysicalName(dim, tag), dim, tag, members))
    return Source(x.reshape(-1, 3), blocks, groups, keeps_all=False)


def _abaqus(path: Path) -> Source:
    reader = _library("meshio.abaqus._abaqus")
    from unittest.mock import patch  # slow to import

    deck = AbaqusDeck(path)
    with patch.dict(reader.abaqus_to_meshio_type, _ABAQUS):
        found = reader.read_buffer(StringIO(deck.text))
    found.cell_sets = deck.sets(found)
    for block in (block for block in found.cells if block.type == "line3"):
        block.data = block.data[:, [0, 2, 1]]  # Abaqus has the middle node in the middle
    source = _from_meshio(found)
    if len(np.unique(np.concatenate([[], *(b.data.ravel() for b in found.cells)]))) < 0.9 * len(
        found.points
    ):
        raise ValueError("over a tenth of its nodes belong to no element")
    return source


def _xdmf(path: Path) -> Source:
    grids = ElementTree.parse(path).findall("Domain/Grid")
    if len(grids) < 2:
        return _from_meshio(_library("meshio").xdmf.read(path))
    # DOLFINx writes each set of tags as a further grid, which meshio does not read.
    with io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        msh = file.read_mesh(name=grids[0].attrib["Name"])
        if msh.topology.dim == 3:
            raise Unsupported(_VOLUMES)
        msh.topology.create_connectivity(1, 2)
        msh.topology.create_connectivity(0, 2)
        names = [g.attrib["Name"] for g in grids[1:] if g.find("Topology") is not None]
        all_tags = [file.read_meshtags(msh, name) for name in names]
    blocks, groups = [Block(2, cell_nodes(msh), geometry_element(msh).points)], []
    for tags in all_tags:
        if tags.dim < 2:
            nodes = mesh.entities_to_geometry(msh, tags.dim, tags.indices)
            blocks.append(Block(tags.dim, nodes[:, : tags.dim + 1]))
        for tag in np.unique(tags.values):
            members = (
                {0: tags.find(tag)} if tags.dim == 2 else {len(blocks) - 1: tags.values == tag}
            )
            groups.append(Group("", tags.dim, int(tag), members))
    return Source(msh.geometry.x.copy(), blocks, groups)


def _from_meshio(found: Any) -> Source:
    blocks = []
    for block in found.cells:
        if block.dim == 3:
            raise Unsupported(_VOLUMES)
        if block.dim == 2 and block.type not in _MESHIO:
            raise ValueError(f"it has cells of the type {block.type}")
        places = (_TRIANGLE if "triangle" in block.type else _SQUARE)[: _MESHIO.get(block.type, 0)]
        nodes = block.data if block.dim == 2 else block.data[:, : block.dim + 1]
        blocks.append(Block(block.dim, nodes.astype(np.int64), np.array(places, dtype=float)))

    def by_dimension(name: str, tag: int, rows: list[Any]) -> Iterator[Group]:
        for dim in range(3):
            members = {
                i: r
                for i, r in enumerate(rows)
                if blocks[i].dim == dim and r is not None and len(r)
            }
            if members:
                yield Group(name, dim, tag, members)

    # gmsh names a set after each of its entities too.
    sets = {
        n: rows
        for n, rows in found.cell_sets.items()
        if not re.fullmatch(r"(Point|Line|Surface)\d+", n)
    }
    groups = [g for tag, name in enumerate(sets, 1) for g in by_dimension(name, tag, sets[name])]
    labels = [
        name
        for name, arrays in found.cell_data.items()
        if arrays[0].dtype.kind in "iu" and arrays[0].size == len(arrays[0])
    ]
    for label in sorted(labels, key=lambda name: name != "gmsh:physical")[:1]:
        arrays = found.cell_data[label]
        for tag in np.unique(np.concatenate([a.ravel() for a in arrays])).tolist():
            groups += by_dimension("", tag, [np.flatnonzero(a == tag) for a in arrays])
    points = np.asarray(found.points, dtype=float).reshape(len(found.points), -1)
    return Source(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), blocks, groups)


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f"Reading this file needs {name.split('.')[0]}. Install it.") from None
