"""Which reader a file or a gmsh model needs. Nothing here is collective."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .abaqus import read_abaqus
from .gmsh_files import OTHER_SUFFIXES, is_gmsh_file, read_msh, read_other
from .nastran import read_nastran
from .source import VOLUMES, Block, Group, Refusal, Source
from .text import decoded
from .xdmf import read_xdmf

_GMSH = (".msh", ".msh1", ".msh2", ".msh22", ".msh4", ".msh40", ".msh41")
_DECKS = (
    ".inp",
    ".abq",
    ".bdf",
    ".nas",
    ".nastran",
    ".dat",
    ".blk",
    ".bulk",
    ".fem",
    ".pch",
    ".inc",
)
_ABAQUS = re.compile(r"(?im)^[ \t]*\*[ \t]*(NODE|ELEMENT|INCLUDE|PART|HEADING|MATERIAL|STEP)\b")
_NASTRAN = re.compile(
    r"(?im)^[ \t]*(GRID[*, \t]|CQUAD|CTRIA|BEGIN[ \t]+[BS]|INCLUDE\b|CEND|ENDDATA)"
)


def read_source(source: Any) -> Source:
    """Read a mesh file or a gmsh model."""
    if hasattr(source, "getPhysicalGroups"):
        return _from_model(source)
    if not isinstance(source, str | Path):
        raise TypeError(f"read_mesh takes a file name or gmsh.model, not {type(source).__name__}.")
    path = Path(source)
    if not path.is_file():
        raise FileNotFoundError(f"There is no mesh file {str(path)!r}. Check its name and folder.")
    read = _reader_of(path)
    try:
        with np.errstate(all="ignore"):  # coordinates that are not finite are refused later
            return read(path)
    except (ImportError, Refusal):
        raise
    except Exception as error:  # other packages' parsers raise all kinds
        raise Refusal(
            f"Cannot read {path.name!r}: {str(error) or type(error).__name__}. The file may be "
            "truncated or damaged; export it again."
        ) from error


def _reader_of(path: Path) -> Callable[[Path], Source]:
    """The reader for a file: by its suffix, and by its content where programs share one."""
    suffix = path.suffix.lower()
    known = (".msh", *_DECKS, ".xdmf", *OTHER_SUFFIXES)
    if suffix not in (*known, *_GMSH, ".xmf"):
        raise Refusal(
            f"{path.name!r} is not a mesh file of a known kind ({', '.join(known)}). Mesh a "
            "geometry or run a script in gmsh yourself, and pass gmsh.model."
        )
    if path.stat().st_size == 0:
        raise Refusal(f"The file {path.name!r} is empty. Export the mesh again.")
    if suffix in (".xdmf", ".xmf"):
        return read_xdmf
    if suffix in OTHER_SUFFIXES:
        return read_other
    if suffix in _GMSH and is_gmsh_file(path):
        return read_msh
    text = decoded(path)
    readers = [(_ABAQUS, read_abaqus), (_NASTRAN, read_nastran)]
    for pattern, read in readers if suffix in (".inp", ".abq", *_GMSH) else reversed(readers):
        if pattern.search(text) and not re.search(r"(?im)^\*KEYWORD", text[:10_000]):
            return read
    raise Refusal(
        f"{path.name!r} holds no mesh of gmsh, Nastran or Abaqus. It may be another program's "
        "file, a listing of results, or a part of a deck without nodes."
    )


def _from_model(model: Any) -> Source:
    numbers, x, _ = model.mesh.getNodes(returnParametricCoord=False)
    order = np.argsort(numbers)
    blocks: list[Block] = []
    of_entity: dict[tuple[int, int], list[int]] = {}
    ascending = numbers[order]
    for dim, entity in model.getEntities():
        of_entity[dim, entity] = []
        for kind in model.mesh.getElementTypes(dim, entity):
            _, _, _, width, places, corners = model.mesh.getElementProperties(kind)
            if dim == 3 and width != 4:
                raise Refusal(f"The mesh {VOLUMES}")
            nodes = model.mesh.getElementsByType(kind, entity)[1].reshape(-1, width)
            nodes = order[np.searchsorted(ascending, nodes if dim == 2 else nodes[:, : dim + 1])]
            places = np.reshape(places, (width, -1))
            of_entity[dim, entity].append(len(blocks))
            blocks.append(
                Block(dim, nodes, (places + 1) / 2 if (dim, corners) == (2, 4) else places)
            )
    groups = []
    for dim, tag in model.getPhysicalGroups():
        entities = model.getEntitiesForPhysicalGroup(dim, tag)
        members = {block: slice(None) for e in entities for block in of_entity.get((dim, e), ())}
        groups.append(Group(model.getPhysicalName(dim, tag), dim, tag, members))
    return Source(x.reshape(-1, 3), blocks, groups, keeps_all=False)
