"""The one warning for all the corners that may spoil a solution."""

from collections.abc import Sequence

from .._warning import point_text, warn
from .judgement import Verdict

_TOLERATED = 0.01
_MOST_PLACES = 4


def warn_of_corners(verdicts: Sequence[Verdict], alternative: str = "") -> None:
    """Warn if any may put the solution off by more than about one per cent.

    Args:
        verdicts: Those of all corners, as the solver has applied them.
        alternative: A sentence with a remedy other than grading.
    """
    severe = sorted((v for v in verdicts if v.error > _TOLERATED), key=lambda v: -round(v.error, 6))
    if not severe:
        return
    places = ", ".join(point_text(verdict.place) for verdict in severe[:_MOST_PLACES])
    if len(severe) > _MOST_PLACES:
        places += f" and {len(severe) - _MOST_PLACES} more"
    percentage = float(f"{100 * min(severe[0].error, 0.5):.1g}")
    corners = "corners" if len(severe) > 1 else "corner"
    message = (
        f"The mesh is too coarse at the singular {corners} {places}. The whole solution may be off "
        f"by up to about {percentage:g}%, and uniform refinement helps only slowly. Refine towards "
        "such points with dolfinx_specht.grade(mesh, points)."
    )
    warn(f"{message} {alternative}".strip())
