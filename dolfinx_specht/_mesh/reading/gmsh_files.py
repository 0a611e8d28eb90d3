"""gmsh's files. Format 2.2 is read here, since gmsh would merge groups that share an entity."""

import codecs
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .numbered import last_places
from .source import (
    SQUARE_NODES,
    VOLUMES,
    Block,
    Group,
    Refusal,
    Source,
    groups_by_tag,
    in_entity_order,
)
from .text import decoded, decoded_bytes

# Those that gmsh opens as a mesh whatever they hold. It would run any other file as a script.
OTHER_SUFFIXES = (
    *(".med", ".mmed", ".rmed", ".unv", ".vtk", ".mesh", ".diff", ".p3d"),
    *(".stl", ".ply", ".ply2", ".off", ".wrl", ".vrml"),
)
# gmsh's numbers for the types of element, from the first order on.
_LINES = (1, 8, 26, 27, 28, 62, 63, 64, 65, 66)
_TRIANGLES = (2, 9, 21, 23, 25, 42, 43, 44, 45, 46)
_QUADRILATERALS = {3: 4, 16: 8, 10: 9}  # with their numbers of nodes
_POINT, _TETRAHEDRON = 15, 4
_OTHER_SURFACES = (20, 22, 24, *range(36, 42), *range(47, 62))
_HEADER = re.compile(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+\d+\s*?\n")


class _Elements(NamedTuple):
    """A file's elements by block, with each one's physical and elementary tag."""

    source: Source
    physical: list[np.ndarray]
    entities: list[np.ndarray]


def is_gmsh_file(path: Path) -> bool:
    """Whether a file starts as gmsh's do."""
    return _content(path).startswith((b"$MeshFormat", b"$NOD"))


def read_msh(path: Path) -> Source:
    """Read a file in any of gmsh's own formats."""
    content = _content(path)
    header = _HEADER.match(content)
    if header is not None and b"$EndElements" not in content:
        raise ValueError("its list of elements does not end")
    if header is None or not header[1].startswith(b"2") or b"$Nodes" not in content:
        return _converted(content, ".msh")
    source, physical, _ = _read_format_2(content)
    section = re.search(rb"(?s)\$PhysicalNames(.*?)\$End", content)
    entries = re.findall(
        r'(?m)^\s*(\d)\s+(-?\d+)\s+"(.*)"', decoded_bytes(section[1]) if section else ""
    )
    names = {(int(dim), int(tag)): name for dim, tag, name in entries}
    groups = [group for group in groups_by_tag(source.blocks, physical) if group.tag != 0]
    return source._replace(groups=[g._replace(name=names.get((g.dim, g.tag), "")) for g in groups])


def read_other(path: Path) -> Source:
    """Read a file with one of ``OTHER_SUFFIXES``."""
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = decoded(path).encode()
    return _converted(content, path.suffix.lower())


def _content(path: Path) -> bytes:
    """A file as gmsh itself would have written it."""
    with path.open("rb") as file:
        is_binary = re.match(rb"\s*\$MeshFormat\s+[\d.]+\s+1\s", file.read(256))
    if is_binary:
        return path.read_bytes().lstrip()
    return re.sub(r"(?s)\A\s*(\$Comments.*?\$EndComments\s*)?", "", decoded(path)).encode()


def _converted(content: bytes, suffix: str) -> Source:
    """Read a file's content, after gmsh has converted it to its format 2.2."""
    if importlib.util.find_spec("gmsh") is None:
        raise ImportError("Reading this file needs gmsh. Install it.")
    converter = Path(__file__).with_name("gmsh_converter.py")
    # Alone in a folder, since gmsh also runs any script whose name is the file's and .opt.
    with tempfile.TemporaryDirectory() as folder:
        given = Path(folder, f"mesh{suffix}")
        target = Path(folder, "converted.msh")
        given.write_bytes(content)
        command = [sys.executable, "-P", str(converter), str(given), str(target)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        run = subprocess.run(
            command, env=environment, capture_output=True, text=True, errors="replace"
        )
        if run.returncode != 0:
            reason = run.stderr.strip().splitlines()[-1:] if run.returncode == 1 else []
            raise ValueError(reason[0].replace(folder, "") if reason else "gmsh crashed on it")
        source, _, entities = _read_format_2(target.read_bytes())
        physical_groups = json.loads(target.with_suffix(".json").read_text())

    of_entity = {(g.dim, g.tag): g.members for g in groups_by_tag(source.blocks, entities)}
    groups = []
    for name, dim, tag, own_entities in physical_groups:
        rows = defaultdict(list)
        for entity in own_entities:
            for block, own in of_entity.get((dim, abs(entity)), {}).items():
                rows[block].append(own)
        groups.append(Group(name, dim, tag, {k: np.concatenate(own) for k, own in rows.items()}))
    return source._replace(groups=groups)


def _read_format_2(content: bytes) -> _Elements:
    """Parse gmsh's format 2.2, as text or binary."""
    header = _HEADER.match(content)
    if header is None:
        raise ValueError("it has no header")
    is_binary = header[2] == b"1"
    order = "<" if content[header.end() : header.end() + 1] == b"\x01" else ">"
    count, start = _section(content, b"$Nodes", 0)
    if is_binary:
        nodes = np.frombuffer(content, f"{order}i4, 3{order}f8", count, start)
        numbers = nodes["f0"].astype(np.int64)
        points = nodes["f1"].astype(float)
        start += nodes.nbytes
    else:
        words = content[start : content.index(b"$EndNodes", start)].split()
        table = np.array(words, dtype=float).reshape(count, 4)
        numbers = table[:, 0].astype(np.int64)
        points = table[:, 1:]

    count, start = _section(content, b"$Elements", start)
    data = content[start : content.rindex(b"$EndElements")]
    if is_binary:
        runs = _binary_runs(np.frombuffer(data, f"{order}i4", len(data) // 4), count)
    else:
        runs = _text_runs(data, count)
    by_type = defaultdict(list)
    for kind, tags, own_nodes in runs:
        by_type[kind].append(np.hstack([np.pad(tags[:, :2], [(0, 0), (0, 2)])[:, :2], own_nodes]))

    blocks = []
    physical = []
    entities = []
    for kind, tables in by_type.items():
        table = np.vstack(tables)
        dim, _, places = _type_of(kind)
        rows = last_places(numbers, table[:, 2:] if dim == 2 else table[:, 2 : 3 + dim])
        if (rows < 0).any():
            raise ValueError("an element has a node that is not defined")
        blocks.append(Block(dim, rows, places))
        physical.append(np.abs(table[:, 0]))
        entities.append(table[:, 1])
    source = in_entity_order(Source(points, blocks, [], keeps_all=False), entities, numbers)
    return _Elements(source, physical, entities)


def _section(content: bytes, name: bytes, start: int) -> tuple[int, int]:
    """The count with which a section opens, and the place after that line."""
    match = re.compile(re.escape(name) + rb"\s+(\d+)[^\n]*\n").search(content, start)
    if match is None:
        raise ValueError(f"it has no section {name.decode()}")
    return int(match[1]), match.end()


def _text_runs(data: bytes, count: int) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Runs of elements of one type in text: that type, their tags and their nodes."""
    lengths = np.array([len(line.split()) for line in data.splitlines() if line.strip()], dtype=int)
    if len(lengths) != count or lengths.min(initial=4) < 4:
        raise ValueError(f"it does not have the {count} elements that it announces")
    words = np.array(data.split(), dtype=np.int64)
    starts = np.cumsum(lengths) - lengths
    layouts = np.column_stack([words[starts + 1], words[starts + 2], lengths])
    for layout in np.unique(layouts, axis=0):
        kind, tags, length = layout.tolist()
        if length != 3 + tags + _type_of(kind)[1]:
            raise ValueError(f"an element of type {kind} has the wrong number of nodes")
        table = words[starts[(layouts == layout).all(axis=1), np.newaxis] + np.arange(3, length)]
        yield kind, table[:, :tags], table[:, tags:]


def _binary_runs(words: np.ndarray, count: int) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Runs of elements of one type in binary data: that type, their tags and their nodes.

    Each header has a type, a count and a number of tags, and most repeat the last.
    """
    while count > 0:
        kind, size, tags = header = words[:3].tolist()
        if size < 1 or tags < 0:
            raise ValueError("a header of its elements is wrong")
        width = 1 + tags + _type_of(kind)[1]
        stride = 3 + size * width
        repeats = max(min(len(words) // stride, count // size, 10_000), 1)
        table = words[: repeats * stride].reshape(repeats, stride)
        repeats = int(np.append((table[:, :3] == header).all(axis=1), False).argmin())
        elements = table[:repeats, 3:].reshape(-1, width)
        yield kind, elements[:, 1 : 1 + tags], elements[:, 1 + tags :]
        words = words[repeats * stride :]
        count = count - len(elements)


def _type_of(kind: int) -> tuple[int, int, np.ndarray | None]:
    """The dimension of one of gmsh's types, its number of nodes, and in a surface their places."""
    if kind == _POINT:
        return 0, 1, None
    if kind == _TETRAHEDRON:
        return 3, 4, None
    if kind in _LINES:
        return 1, 2 + _LINES.index(kind), None
    if kind in _QUADRILATERALS:
        return 2, _QUADRILATERALS[kind], SQUARE_NODES[: _QUADRILATERALS[kind]]
    if kind in _TRIANGLES:
        degree = 1 + _TRIANGLES.index(kind)
        places = np.array(_triangle_lattice(degree)) / degree
        return 2, len(places), places
    if kind in _OTHER_SURFACES:
        raise Refusal(
            f"The mesh has cells of gmsh's type {kind}. Use complete triangles, or quadrilaterals "
            "of the first or second order."
        )
    raise Refusal(f"The mesh {VOLUMES}")


def _triangle_lattice(degree: int) -> list[tuple[int, int]]:
    """In gmsh's order: the corners, the edges in turn, and then the inner triangle likewise."""
    if degree <= 0:
        return [(0, 0)] * (degree == 0)
    steps = range(1, degree)
    rim = [(0, 0), (degree, 0), (0, degree), *((k, 0) for k in steps)]
    rim += [*((degree - k, k) for k in steps), *((0, degree - k) for k in steps)]
    return rim + [(i + 1, j + 1) for i, j in _triangle_lattice(degree - 3)]
