"""XDMF files, through DOLFINx or meshio."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mpi4py import MPI

import numpy as np

from dolfinx import io, mesh

from ..cells import cell_nodes, geometry_element
from .source import VOLUMES, Block, Group, Refusal, Source, places_of

_MESHIO = ("triangle", "triangle6", "quad", "quad8", "quad9")


def read_xdmf(path: Path) -> Source:
    """Read an XDMF file: one of DOLFINx's with its tags, or another program's."""
    grids = ElementTree.parse(path).findall("Domain/Grid")
    if len(grids) < 2:
        return _from_meshio(_meshio().xdmf.read(path))
    # DOLFINx writes each set of tags as a further grid, which meshio does not read.
    with io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        msh = file.read_mesh(name=grids[0].attrib["Name"])
        dim = msh.topology.dim
        if dim == 3 and cell_nodes(msh).shape[1] != 4:
            raise Refusal(f"The mesh {VOLUMES}")
        for lower in range(dim):
            msh.topology.create_connectivity(lower, dim)
        names = [g.attrib["Name"] for g in grids[1:] if g.find("Topology") is not None]
        all_tags = [file.read_meshtags(msh, name) for name in names]
    blocks = [Block(dim, cell_nodes(msh), geometry_element(msh).points)]
    groups = []
    for tags in all_tags:
        if tags.dim < dim:
            nodes = mesh.entities_to_geometry(msh, tags.dim, tags.indices)
            blocks.append(Block(tags.dim, nodes[:, : tags.dim + 1]))
        for tag in np.unique(tags.values):
            members = (
                {0: tags.find(tag)} if tags.dim == dim else {len(blocks) - 1: tags.values == tag}
            )
            groups.append(Group("", tags.dim, int(tag), members))
    return Source(msh.geometry.x.copy(), blocks, groups)


def _from_meshio(found: Any) -> Source:
    blocks = []
    for block in found.cells:
        if block.dim == 3 and block.type != "tetra":
            raise Refusal(f"The mesh {VOLUMES}")
        if block.dim == 2 and block.type not in _MESHIO:
            raise ValueError(f"it has cells of the type {block.type}")
        nodes = block.data if block.dim == 2 else block.data[:, : block.dim + 1]
        blocks.append(Block(block.dim, nodes.astype(np.int64), places_of(nodes.shape[1])))

    def by_dimension(name: str, tag: int, rows: list[Any]) -> Iterator[Group]:
        for dim in range(4):
            members = {
                i: r
                for i, r in enumerate(rows)
                if blocks[i].dim == dim and r is not None and len(r)
            }
            if members:
                yield Group(name, dim, tag, members)

    sets = found.cell_sets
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


def _meshio() -> Any:
    try:
        import meshio
    except ImportError:
        raise ImportError("Reading this file needs meshio. Install it.") from None
    return meshio
