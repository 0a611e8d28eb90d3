"""The supports, joints, columns and beams of a plate, as they are drawn in plan."""

from typing import Any, NamedTuple

import numpy as np

import ufl
from dolfinx import fem, mesh

from .._mechanics.members import beam_line, require_edge_measure
from .._mesh.outline import Line, Outline
from .._supports.records import Joint, record_of

_STYLES: dict[str, dict[str, Any]] = {
    "clamped": {"colors": "black", "linewidths": 5},
    "simply supported": {"colors": "black", "linewidths": 2.2},
    "guided": {"colors": "black", "linewidths": 2.2, "linestyles": "dotted"},
    "beam": {"colors": "crimson", "linewidths": 2.2},
    "hinge": {"colors": "darkorange", "linewidths": 1.5, "linestyles": "dashed"},
    "periodic": {"colors": "darkorange", "linewidths": 2.2, "linestyles": "dotted"},
}
_KINDS = {(0, 1): "clamped", (0,): "simply supported", (1,): "guided"}


class Structure(NamedTuple):
    """The lines, pins and columns that are drawn over a field.

    Attributes:
        lines: By kind, polylines of shape (n, 2).
        pins: Points, of shape (n, 2).
        columns: Polygons.
    """

    lines: dict[str, list[np.ndarray]]
    pins: np.ndarray
    columns: list[np.ndarray]

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to draw."""
        return not self.lines and len(self.pins) == 0 and not self.columns


def structure_of(msh: mesh.Mesh, supports: Any, beams: Any, columns: Any) -> Structure:
    """Collect what the arguments of ``plot`` ask to be drawn. Collective."""
    lines: dict[str, list[np.ndarray]] = {}
    pins = [np.zeros((0, 2))]
    polygons = []
    for bc in [supports] if isinstance(supports, fem.DirichletBC) else supports:
        record = record_of(bc)
        if record is None or record.space.mesh.ufl_domain() != msh.ufl_domain():
            raise ValueError("plot draws this package's supports and joints, on the field's mesh.")
        if isinstance(record, Joint):
            kind = "hinge" if record.is_hinge else "periodic"
            lines.setdefault(kind, []).extend(_polylines(msh, record.line.line))
        elif record.line is not None:
            lines.setdefault(_KINDS[record.line.held], []).extend(_polylines(msh, record.line.line))
        elif record.points is not None:
            pins.append(record.points)
    for measure in [beams] if isinstance(beams, ufl.Measure) else beams:
        require_edge_measure(measure, "A beam")
        lines.setdefault("beam", []).extend(_polylines(msh, beam_line(msh, measure)))
    for column in columns:
        corners = np.asarray(column, dtype=float)
        if corners.shape == (2,):
            pins.append(corners[np.newaxis])
        elif corners.ndim == 2 and corners.shape[1] == 2:
            polygons.append(corners)
        else:
            raise ValueError("columns must be a list of points or of polygons.")
    return Structure(lines, np.concatenate(pins), polygons)


def draw_structure(ax: Any, structure: Structure) -> None:
    """Draw a structure, with a legend below the axes."""
    from matplotlib.collections import LineCollection, PolyCollection

    on_top = {"clip_on": False, "zorder": 3}
    for kind in (kind for kind in _STYLES if kind in structure.lines):
        ax.add_collection(
            LineCollection(structure.lines[kind], label=kind, **_STYLES[kind], **on_top)
        )
    colours = {"facecolors": "white", "edgecolors": "black"}
    if structure.columns:
        ax.add_collection(PolyCollection(structure.columns, label="column", **colours, **on_top))
    if len(structure.pins) > 0:
        ax.scatter(*structure.pins.T, s=30, label="pin", **colours, **on_top)
    below = ax.transAxes + _shift_in_points(ax, -20)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=3,
        frameon=False,
        fontsize="small",
    )


def _shift_in_points(ax: Any, upwards: float) -> Any:
    from matplotlib.transforms import ScaledTranslation

    return ScaledTranslation(0, upwards / 72, ax.figure.dpi_scale_trans)


def _polylines(msh: mesh.Mesh, line: Line) -> list[np.ndarray]:
    """A line's smooth runs, so that dashes carry on from one edge to the next. Collective."""
    outline = Outline(msh, [line])
    half_edges = outline.half_edges_on(line)
    forwards = half_edges[outline.runs_forwards(half_edges)]
    # Of a cut, one side is enough.
    has_twin = np.isin(outline.twins()[forwards], forwards)
    remaining = set(forwards[~has_twin | (outline.sector[forwards] > 0)].tolist())
    polylines = []
    for first in sorted(remaining - set(outline.onward[list(remaining)].tolist())):
        run = [first]
        while outline.onward[run[-1]] in remaining:
            run.append(outline.onward[run[-1]])
        z = outline.z[[*run, run[-1] ^ 1]]
        polylines.append(np.column_stack([z.real, z.imag]))
    return polylines
