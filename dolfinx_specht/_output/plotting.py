"""Pictures of fields, with matplotlib."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import basix
import ufl

from .._elements.frame import TRIANGLE
from .._fields.evaluation import sample_cells
from .._mesh.cells import Cells, all_cells, mesh_of, num_owned_cells
from .._mesh.runs import cross
from .._parallel import errors_shared
from .structure import draw_structure, structure_of

_PLOTTED_POINTS = 30_000  # roughly; more would not show
_PEAK_AREA = 0.005  # a peak covers less than this share of the plate
_PEAK_HEIGHT = 0.6  # and exceeds the rest by this share of the rest's range


def plot(
    field: Any,
    path: str | PathLike | None = None,
    *,
    ax: Any = None,
    title: str | None = None,
    show_mesh: bool = False,
    contours: Any = None,
    deformed: Any = None,
    supports: Any = (),
    beams: Any = (),
    columns: Any = (),
    **options: Any,
) -> Any:
    """Draw a real scalar field with matplotlib, on rank 0. Collective.

    The colours leave out a narrow peak, as of the moment over a pin. The colour bar then ends in an
    arrow and states the extreme. ``vmin``, ``vmax`` and ``norm`` override that.

    Args:
        field: A Function or UFL, in one or two dimensions.
        path: Where to save the picture. With neither this nor ``ax``, it is a pyplot figure.
        ax: The axes to draw in. Other ranks ignore it.
        title: The axes' title.
        show_mesh: Whether to draw the cells' edges.
        contours: The number of contour lines, roughly, or their levels.
        deformed: A deflection, to draw the field on that shape in perspective, with positive
            values downwards; True for the field itself. ``ax`` then needs ``projection="3d"``.
        supports: Supports and joints to draw, as in ``bcs``.
        beams: The measures of beams to draw, as for ``beam_form``.
        columns: Further points or polygons to draw, such as those of springs.
        **options: For ``tripcolor``, such as ``cmap`` and ``vmax``; on a line, for ``plot``; on a
            deformed shape, for ``plot_trisurf``.

    Returns:
        The axes on rank 0, and None on the others.

    Raises:
        ValueError: If the field is no scalar, or lives on a solid.

    Example:
        >>> axes = specht.plot(specht.moments(w)[0, 0], "moment.png", supports=bcs, contours=6)
    """
    if getattr(field, "ufl_shape", None) != ():
        raise ValueError("plot draws a scalar Function or UFL. Pass one component, as in M[0, 0].")
    msh = mesh_of(field)
    cell = msh.basix_cell()
    dim = msh.topology.dim
    is_deformed = deformed is not None and deformed is not False
    if dim == 3:
        raise ValueError("plot is for plates and beams. For a solid use write_vtk.")
    height = field if deformed is True or not is_deformed else deformed
    if getattr(height, "ufl_shape", None) != ():
        raise ValueError("deformed must be True, or a scalar Function or UFL.")
    has_contours = contours is not None
    needs_plate = has_contours or is_deformed
    if (needs_plate and dim != 2) or (is_deformed and (has_contours or show_mesh)):
        raise ValueError("contours and show_mesh are for a flat picture, and deformed for a plate.")
    structure = structure_of(msh, supports, beams, columns) if dim == 2 else None
    if (supports or beams or len(columns) > 0) and (dim != 2 or is_deformed):
        raise ValueError("supports, beams and columns are for a flat picture of a plate.")
    divisions = (_PLOTTED_POINTS / msh.topology.index_map(dim).size_global) ** (1 / dim)
    X, pieces = _lattice(cell, int(np.clip(divisions, 1, 12)))
    owned = all_cells(msh)[: num_owned_cells(msh)]
    values = sample_cells(ufl.as_vector([field, height]), msh, owned, X)
    cells = Cells(msh, owned)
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
        values, heights = np.moveaxis(values.real, 2, 0)
        ax = _new_axes(is_saved=path is not None, is_3d=is_deformed) if ax is None else ax
        if dim == 1:
            ax.plot(x[:, :, 0].T, values.T, **({"color": "C0"} | options))
        else:
            triangles = (pieces + len(X) * np.arange(len(x))[:, None, None]).reshape(-1, 3)
            grid = *x.reshape(-1, 2).T, triangles
            if is_deformed:
                _draw_deformed(ax, grid, values.ravel(), heights.ravel(), options)
            else:
                _draw(ax, grid, values.ravel(), edges, contours, options)
                if structure is not None and not structure.is_empty:
                    draw_structure(ax, structure)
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
    a = grid[:-1, :-1]
    b = grid[1:, :-1]
    c = grid[:-1, 1:]
    d = grid[1:, 1:]
    triangles = np.vstack([np.stack(t, axis=-1).reshape(-1, 3) for t in ((a, b, c), (b, d, c))])
    return X, triangles[(triangles >= 0).all(axis=1)] if cell == TRIANGLE else triangles


def _new_axes(*, is_saved: bool, is_3d: bool) -> Any:
    try:
        if is_saved:
            from matplotlib.figure import Figure as new_figure
        else:
            from matplotlib.pyplot import figure as new_figure
    except ImportError:
        raise ImportError("plot needs matplotlib. Install it.") from None
    figure = new_figure(layout="constrained")
    return figure.add_subplot(projection="3d" if is_3d else None)


def _draw(
    ax: Any, grid: tuple, values: np.ndarray, edges: Any, contours: Any, options: Any
) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import MaxNLocator

    limits = _limits_without_peaks(grid, values, options)
    colours = ax.tripcolor(*grid, values, **({"shading": "gouraud"} | limits | options))
    bar = _colour_bar(ax, colours, values, limits)
    ax.add_collection(LineCollection(edges, colors="black", linewidths=0.2))
    if contours is not None and contours is not False:
        levels = 10 if contours is True else contours
        if limits and np.ndim(levels) == 0:
            levels = MaxNLocator(levels + 1).tick_values(bar.vmin, bar.vmax)
        style = {"colors": "black", "linewidths": 0.6, "linestyles": "solid"}
        lines = ax.tricontour(*grid, values, levels=levels, **style)
        bar.add_lines(lines)
        bar.set_ticks(lines.levels[(lines.levels >= bar.vmin) & (lines.levels <= bar.vmax)])
    ax.set_aspect("equal")
    ax.margins(0)


def _draw_deformed(
    ax: Any, grid: tuple, values: np.ndarray, heights: np.ndarray, options: Any
) -> None:
    if ax.name != "3d":
        raise ValueError("A deformed shape needs axes with projection='3d'.")
    x, y, triangles = grid
    style = {"cmap": "viridis", "linewidth": 0, "antialiased": False} | options
    surface = ax.plot_trisurf(x, y, heights, triangles=triangles, **style)
    means = values[triangles].mean(axis=1)
    surface.set_array(means)
    limits = _limits_without_peaks(grid, values, options)
    if "norm" not in options:
        chosen = {"vmin": means.min(), "vmax": means.max()} | limits | options
        surface.set_clim(chosen["vmin"], chosen["vmax"])
    _colour_bar(ax, surface, values, limits, shrink=0.6, pad=0.12)
    ax.set_box_aspect((np.ptp(x), np.ptp(y), max(np.ptp(x), np.ptp(y)) / 4))
    ax.zaxis.set_inverted(True)
    ax.locator_params(nbins=4)


def _limits_without_peaks(grid: tuple, values: np.ndarray, options: Any) -> dict[str, float]:
    """The ``vmin`` or ``vmax`` that cuts off a peak, on each side where there is one."""
    if options.get("norm") is not None or "clim" in options or not np.isfinite(values).all():
        return {}
    x, y, triangles = grid
    sides = (x + 1j * y)[triangles[:, 1:]] - (x + 1j * y)[triangles[:, :1]]
    means = values[triangles].mean(axis=1)
    order = np.argsort(means)
    areas = np.cumsum(np.abs(cross(*sides.T))[order])
    low, high = np.interp([_PEAK_AREA, 1 - _PEAK_AREA], areas / areas[-1], means[order])
    if not high - low > 1e-4 * np.ptp(values):  # the peak is then all there is to see
        return {}
    heights = {"vmin": low - values.min(), "vmax": values.max() - high}
    limits = {"vmin": low, "vmax": high}
    is_peak = {name: height > _PEAK_HEIGHT * (high - low) for name, height in heights.items()}
    return {name: limit for name, limit in limits.items() if is_peak[name] and name not in options}


def _colour_bar(
    ax: Any, colours: Any, values: np.ndarray, limits: dict[str, float], **style: Any
) -> Any:
    """Add a colour bar that says which peaks it leaves out."""
    extremes = {"vmin": f"least {values.min():.3g}", "vmax": f"greatest {values.max():.3g}"}
    ends = {(): "neither", ("vmin",): "min", ("vmax",): "max"}.get(tuple(limits), "both")
    label = ", ".join(extremes[name] for name in limits)
    return ax.figure.colorbar(colours, ax=ax, extend=ends, label=label, **style)
