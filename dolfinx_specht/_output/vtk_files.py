"""VTK's XML files, with compressed binary data. DOLFINx writes these only as text."""

import zlib
from base64 import b64encode
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

_LAGRANGE_CELLS = {"interval": 68, "triangle": 69, "quadrilateral": 70, "hexahedron": 72}
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


def write_piece(path: Path, cell: str, x: np.ndarray, fields: dict[str, np.ndarray]) -> None:
    """Cells that share no points. The arrays run over cells and then points, in VTK's order."""
    root = _root("UnstructuredGrid", compressor="vtkZLibDataCompressor", header_type="UInt64")
    if cell == "hexahedron":  # its points had another order before; meshio reads only 1.0
        root.set("version", "2.2")
    count, size = x.shape[:2]
    sizes = {"NumberOfPoints": str(count * size), "NumberOfCells": str(count)}
    piece, offsets, end = SubElement(root[0], "Piece", sizes), {}, 0
    sections = {
        "Points": {"Points": x},
        "Cells": {
            "connectivity": np.arange(count * size),
            "offsets": size * np.arange(1, count + 1),
            "types": np.full(count, _LAGRANGE_CELLS[cell], dtype=np.uint8),
        },
        "PointData": fields,
    }
    for tag, arrays in sections.items():
        section = SubElement(piece, tag)
        for name, array in arrays.items():
            # Equal arrays, such as M_xy and M_yx, share their data.
            if (text := _encoded(array)) not in offsets:
                offsets[text], end = end, end + len(text)
            place = {"format": "appended", "offset": str(offsets[text])}
            SubElement(section, "DataArray", _description(name, array) | place)
    SubElement(root, "AppendedData", encoding="base64").text = "_" + "".join(offsets)
    _write(root, path)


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


def write_series(path: Path, files: dict[float, str]) -> None:
    """The index of some such lists, by time."""
    root = _root("Collection")
    for time, name in files.items():
        SubElement(root[0], "DataSet", timestep=repr(time), part="0", file=name)
    _write(root, path)


def _root(kind: str, **attributes: str) -> Element:
    root = Element("VTKFile", attributes, type=kind, version="1.0", byte_order="LittleEndian")
    SubElement(root, kind)
    return root


def _description(name: str, array: np.ndarray) -> dict[str, str]:
    kind = f"{_KINDS[array.dtype.kind]}{8 * array.itemsize}"
    return {"type": kind, "Name": name} | ({"NumberOfComponents": "3"} if array.ndim == 3 else {})


def _encoded(array: np.ndarray) -> str:
    data = array.astype(array.dtype.newbyteorder("<")).tobytes()
    packed = zlib.compress(data, 1) if data else b""
    header = np.array([1, len(data), len(data), len(packed)] if data else [0, 0, 0], dtype="<u8")
    return (b64encode(header.tobytes()) + b64encode(packed)).decode()


def _write(root: Element, path: Path) -> None:
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
