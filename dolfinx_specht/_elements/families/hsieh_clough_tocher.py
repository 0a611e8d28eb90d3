"""The composite C1 triangles of Ciarlet (1978), section 6.1, split at the centroid."""

from ..definition import Definition
from ..frame import Direction
from ..functionals import (
    SLOPE,
    at_centroid,
    edge_moments,
    mean_slopes,
    on_edges,
    trapezoid_defects,
    vertex_jets,
)
from ..split_space import SplitSpace


def hct(degree: int = 3) -> Definition:
    """Hsieh, Clough and Tocher's piecewise cubics, or Percell's piecewise quartics."""
    if degree == 3:
        dofs = mean_slopes()
    elif degree == 4:
        dofs = on_edges([0.5], [1.0]) + mean_slopes() + edge_moments(1, SLOPE)
        dofs += at_centroid() + at_centroid((Direction.X,)) + at_centroid((Direction.Y,))
    else:
        raise ValueError(f"degree must be 3, or 4 for Percell's element, not {degree!r}.")
    space = SplitSpace(int(degree))
    return Definition(space, vertex_jets() + dofs, complete_degree=space.degree, gives_shear=True)


def reduced_hct() -> Definition:
    """The piecewise cubics whose normal slope is linear on each edge."""
    return Definition(
        SplitSpace(3), vertex_jets(), constraints=trapezoid_defects(), complete_degree=2
    )
