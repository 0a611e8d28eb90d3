"""The pieces into which a mesh falls, if cells hang together only across their facets."""

from weakref import WeakKeyDictionary

import numpy as np

from dolfinx import la, mesh

from .._elimination.connectivity import roots
from .facets import entities_of_owned_cells

_known: WeakKeyDictionary[mesh.Topology, tuple[int, np.ndarray]] = WeakKeyDictionary()


def pieces(msh: mesh.Mesh) -> tuple[int, np.ndarray]:
    """The number of pieces, and the one to which each owned cell belongs. Collective."""
    if msh.topology in _known:
        return _known[msh.topology]
    dim = msh.topology.dim
    msh.topology.create_connectivity(dim, dim - 1)
    facets = entities_of_owned_cells(msh, dim - 1)
    index_map = msh.topology.index_map(dim - 1)
    own_roots = roots(facets, index_map.size_local + index_map.num_ghosts)
    labels = index_map.local_to_global(own_roots.astype(np.int32))

    # Each rank has labelled its own parts. A facet's owner tells the others its label for it.
    owners = la.vector(index_map, dtype=np.int64)
    owners.array[:] = labels
    owners.scatter_forward()
    ghosts = facets[facets >= index_map.size_local]
    own = labels[np.flatnonzero(np.bincount(own_roots[facets[:, 0]]))]
    links = np.vstack([np.c_[labels[ghosts], owners.array[ghosts]], np.c_[own, own]])
    all_links = np.vstack(msh.comm.allgather(np.unique(links, axis=0)))
    names, links = np.unique(all_links, return_inverse=True)
    distinct, numbers = np.unique(roots(links.reshape(-1, 2), len(names)), return_inverse=True)
    _known[msh.topology] = len(distinct), numbers[np.searchsorted(names, labels[facets[:, 0]])]
    return _known[msh.topology]


def coincident(z: np.ndarray, reach: float) -> np.ndarray:
    """For each of some complex points, the first of those that lie at the same place."""
    links = []
    # Two points within reach share a square in one of four staggered grids.
    for shift in (0.25 + 0.25j, 0.75 + 0.25j, 0.25 + 0.75j, 0.75 + 0.75j):
        position = (z - z[0]) / (2 * reach) + shift
        squares = np.floor(position.real) + 1j * np.floor(position.imag)
        order = np.argsort(squares)
        is_same = squares[order[1:]] == squares[order[:-1]]
        links.append(np.c_[order[1:][is_same], order[:-1][is_same]])
    return roots(np.vstack(links), len(z))
