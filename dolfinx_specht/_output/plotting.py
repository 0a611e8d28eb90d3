"""Pictures of fields, with matplotlib."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import basix.ufl

from .._elements.frame import TRIANGLE
from .._fields.evaluation import sample_cells
from .._mesh.cells import Cells, all_cells, mesh_of, num_owned_cells
from .._parallel import errors_shared

_PLOTTED_POINTS = 30_000  # roughly; more would not show


def plot(
    field: Any,
    path: str | PathLike | None = None,
    *,
    ax: Any = None,
    title: str | None = None,
    show_mesh: bool = False,
    **options: Any,
) -> Any:
    """Draw a real scalar field with matplotlib, on rank 0. Collective.

    Args:
        field: A Function or UFL, in one or two dimensions.
        path: Where to save the picture. With neither this nor ``ax``, it is a pyplot figure.
        ax: The axes to draw in. Other ranks ignore it.
        title: The axes' title.
        show_mesh: Whether to draw the cells' edges.
        **options: For ``tripcolor``, such as ``cmap`` and ``vmax``; on a line, for ``plot``.

    Returns:
        The axes on rank 0, and None on the others.
    """
    if getattr(field, "ufl_shape", None) != ():
        raise ValueError("plot draws a scalar Function or UFL. Pass one component, as in M[0, 0].")
    msh = mesh_of(field)
    cell, dim = msh.basix_cell(), msh.topology.dim
    if dim == 3:
        raise ValueError("plot draws in one or two dimensions. Use write_vtk.")
    divisions = (_PLOTTED_POINTS / msh.topology.index_map(dim).size_global) ** (1 / dim)
    X, pieces = _lattice(cell, int(np.clip(divisions, 1, 12)))
    owned = all_cells(msh)[: num_owned_cells(msh)]
    values, cells = sample_cells(field, msh, owned, X), Cells(msh, owned)
    start, end = basix.geometry(cell)[basix.topology(cell)[1]].transpose(1, 0, 2)
    along = np.linspace(start, end, 4 * cells.geometry.degree - 2, axis=1)
    edges = cells.position(along.reshape(1, -1, dim)).reshape(-1, *along.shape[1:])
    parts = msh.comm.gather(
        (cells.position(X[np.newaxis]), values, edges if show_mesh else edges[:0])
    )
    with errors_shared(msh.comm):
        if parts is None:
            return None
        x, values, edges = map(np.concatenate, zip(*parts, strict=True))
        if np.imag(values).any():
            raise ValueError("The field is complex. Plot ufl.real, ufl.imag or abs of it.")
        ax = _new_axes(is_saved=path is not None) if ax is None else ax
        if dim == 1:
            ax.plot(x[:, :, 0].T, values.real.T, **({"color": "C0"} | options))
        else:
            triangles = (pieces + len(X) * np.arange(len(x))[:, None, None]).reshape(-1, 3)
            _draw(ax, x.reshape(-1, 2), triangles, values.real.ravel(), edges, options)
        if title is not None:
            ax.set_title(title)
        if path is not None:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            ax.figure.savefig(path)
        return ax


def _lattice(cell: Any, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Even points on a reference cell, and in two dimensions the triangles between them."""
    X = basix.create_lattice(cell, n, basix.LatticeType.equispaced, True)
    if X.shape[1] == 1:
        return X, X[:0]
    grid = np.full((n + 1, n + 1), -1)
    grid[tuple(np.rint(n * X).astype(int).T)] = np.arange(len(X))
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[:-1, 1:], grid[1:, 1:]
    triangles = np.vstack([np.stack(t, axis=-1).reshape(-1, 3) for t in ((a, b, c), (b, d, c))])
    return X, triangles[(triangles >= 0).all(axis=1)] if cell == TRIANGLE else triangles


def _new_axes(*, is_saved: bool) -> Any:
    try:
        from matplotlib import pyplot
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("plot needs matplotlib. Install it.") from None
    return (Figure if is_saved else pyplot.figure)(layout="constrained").subplots()


def _draw(
    ax: Any, x: np.ndarray, triangles: np.ndarray, values: np.ndarray, edges: Any, options: Any
) -> None:
    from matplotlib.collections import LineCollection

    colours = ax.tripcolor(*x.T, triangles, values, **({"shading": "gouraud"} | options))
    ax.figure.colorbar(colours, ax=ax)
    ax.add_collection(LineCollection(edges, colors="black", linewidths=0.2))
    ax.set_aspect("equal")
    ax.margins(0)
