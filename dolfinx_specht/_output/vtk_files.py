"""VTK's XML files, with compressed binary data. DOLFINx writes these only as text."""

import zlib
from base64 import b64encode
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, ParseError, SubElement, tostring

import numpy as np

_LAGRANGE_CELLS = {
    "interval": 68,
    "triangle": 69,
    "quadrilateral": 70,
    "tetrahedron": 71,
    "hexahedron": 72,
}
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}
_SAMPLE = 65_536  # bytes


def write_piece(path: Path, cell: str, x: np.ndarray, fields: dict[str, np.ndarray]) -> None:
    """Cells that share no points. The arrays run over cells and then points, in VTK's order."""
    root = _root("UnstructuredGrid", compressor="vtkZLibDataCompressor", header_type="UInt64")
    if cell == "hexahedron":  # its points had another order before; meshio reads only 1.0
        root.set("version", "2.2")
    count, size = x.shape[:2]
    sizes = {"NumberOfPoints": str(count * size), "NumberOfCells": str(count)}
    piece = SubElement(root[0], "Piece", sizes)
    sections = {
        "Points": {"Points": x},
        "Cells": {
            "connectivity": np.arange(
                count * size, dtype=np.int32 if count * size < 2**31 else np.int64
            ),
            "offsets": size * np.arange(1, count + 1),
            "types": np.full(count, _LAGRANGE_CELLS[cell], dtype=np.uint8),
        },
        "PointData": fields,
    }
    for tag, arrays in sections.items():
        section = SubElement(piece, tag)
        for name, array in arrays.items():
            # Inline, since ParaView 5.11 with a recent XML parser cannot read appended data.
            element = SubElement(section, "DataArray", _description(name, array), format="binary")
            element.text = "?"
    # One array's text at a time, since all together would take more memory than the solver.
    head, *tails = tostring(root, encoding="utf-8", xml_declaration=True).split(b">?<")
    all_arrays = (array for arrays in sections.values() for array in arrays.values())
    with path.open("wb") as file:
        file.write(head)
        for array, tail in zip(all_arrays, tails, strict=True):
            file.writelines([b">", *_encoded(array), b"<", tail])


def write_whole(
    path: Path, pieces: list[str], x: np.ndarray, fields: dict[str, np.ndarray]
) -> None:
    """The list of all ranks' pieces, which have arrays like these."""
    root = _root("PUnstructuredGrid")
    for tag, arrays in (("PPoints", {"Points": x}), ("PPointData", fields)):
        section = SubElement(root[0], tag)
        for name, array in arrays.items():
            SubElement(section, "PDataArray", _description(name, array))
    for name in pieces:
        SubElement(root[0], "Piece", Source=name)
    _write(root, path)


def write_series(path: Path, files: dict[Any, str]) -> None:
    """The index of some such lists, by time. A single one may have None for its time."""
    root = _root("Collection")
    for time, name in files.items():
        step = {} if time is None else {"timestep": repr(time)}
        SubElement(root[0], "DataSet", step, part="0", file=name)
    # A run that is killed now must leave an index from which the next can resume.
    unfinished = path.with_suffix(".tmp")
    _write(root, unfinished)
    unfinished.replace(path)


def read_series(path: Path) -> dict[float, str]:
    """The files of an index by time; none if there is no such index."""
    try:
        steps = ElementTree(file=path).findall("Collection/DataSet[@timestep][@file]")
        return {float(step.attrib["timestep"]): step.attrib["file"] for step in steps}
    except (FileNotFoundError, ParseError, ValueError):
        return {}


def _root(kind: str, **attributes: str) -> Element:
    root = Element("VTKFile", attributes, type=kind, version="1.0", byte_order="LittleEndian")
    SubElement(root, kind)
    return root


def _description(name: str, array: np.ndarray) -> dict[str, str]:
    kind = f"{_KINDS[array.dtype.kind]}{8 * array.itemsize}"
    return {"type": kind, "Name": name} | ({"NumberOfComponents": "3"} if array.ndim == 3 else {})


def _encoded(array: np.ndarray) -> tuple[bytes, bytes]:
    data = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    # Most fields hardly shrink, and trying would take longer than all the rest.
    sample = data[len(data) // 2 :][:_SAMPLE]
    shrinks = len(data) <= 4 * _SAMPLE or len(zlib.compress(sample, 1)) < len(sample) / 2
    packed = zlib.compress(data, 1 if shrinks else 0) if data else b""
    header = np.array([1, len(data), len(data), len(packed)] if data else [0, 0, 0], dtype="<u8")
    return b64encode(header.tobytes()), b64encode(packed)


def _write(root: Element, path: Path) -> None:
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
