"""Loads on polygons and polylines that ignore the mesh."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import numpy.typing as npt

import ufl
from dolfinx import mesh

from .._elements.frame import QUADRILATERAL
from .._fields.interpolation import is_python_callable
from .._mesh import clipping
from .._mesh.cells import mesh_of, precision
from .._mesh.points import locate, plane_points, values_at_points
from .._mesh.polygons import Region, along, area, require_simple
from .._parallel import errors_shared
from .densities import Batch
from .loads import density_for


def patch_load(
    v: Any, polygon: npt.ArrayLike, pressure: Any, *, overhang: bool = False
) -> ufl.Form:
    """The integral of a pressure times v over a polygon, exact wherever that lies. Collective.

    Args:
        v: The test function, or a component or derivative of one.
        polygon: The corners of a simple polygon, in order. Every rank passes the same.
        pressure: A number; one for each corner, if they lie in a plane; or a function of points of
            shape (3, n), which is integrated exactly if it is linear.
        overhang: Whether to drop any part outside the plate. By default that is an error.

    Returns:
        A form with the arguments of v.

    Raises:
        ValueError: If part of it lies outside the plate without ``overhang``, or the polygon
            crosses itself.

    Example:
        >>> L = specht.patch_load(v, [(0.3, 0.3), (0.7, 0.3), (0.7, 0.6), (0.3, 0.6)], 300.0)
    """
    msh, corners, given = _checked(v, polygon, pressure, "pressure")
    is_new = corners != np.roll(corners, 1)
    with errors_shared(msh.comm):
        require_simple(corners[is_new])
        intensity = _of_callable(pressure) if given is None else _plane_through(corners, given)
        sample = intensity(corners)
    corners = corners[is_new]
    if area(corners) < 0:
        corners = corners[::-1]
    density = density_for(v, msh, sample)
    scale = 1.0
    degree = _rule_degree(density.degree, msh)
    rule_on = partial(clipping.polygon_rule, msh, degree=degree, is_smooth=density.is_smooth)
    whole = list(rule_on(corners))
    if not overhang:
        covered = msh.comm.allreduce(sum(weights.sum() for *_, weights in whole))
        rim = np.abs(corners - np.roll(corners, 1)).sum()
        _require_covered(covered, area(corners), rim * precision(msh), "polygon")
        scale = area(corners) / covered  # for what rounded coordinates cut off

    def forces(rule: Iterable[tuple[np.ndarray, ...]], sign: float) -> Iterator[Batch]:
        for cells, z, weights in rule:
            pressures = intensity(z.ravel()).reshape(z.shape)
            yield cells, clipping.pulled_back(msh, cells, z), sign * scale * weights * pressures

    def within(region: Region) -> Iterator[Batch]:
        for part, sign in region.parts_of(corners):
            yield from forces(rule_on(part), sign)

    density.place(forces(whole, 1), within)
    return density.form(is_tied_to_geometry=True)


def line_load(v: Any, points: npt.ArrayLike, force: Any, *, overhang: bool = False) -> ufl.Form:
    """The integral of a force per length times v along a polyline, wherever it lies. Collective.

    Args:
        v: The test function, or a component or derivative of one.
        points: The polyline's points, in order. Every rank passes the same.
        force: A number; one for each point, with linear change between them; or a function of
            points of shape (3, n), which is integrated exactly if it is linear.
        overhang: Whether to drop any part outside the plate. By default that is an error.

    Returns:
        A form with the arguments of v.

    Raises:
        ValueError: If part of it lies outside the plate without ``overhang``.

    Example:
        >>> L = specht.line_load(v, [(0.1, 0.2), (0.9, 0.2), (0.9, 0.7)], 4.0)
    """
    msh, line, given = _checked(v, points, force, "force")
    with errors_shared(msh.comm):
        if len(np.unique(line)) < 2:
            raise ValueError("A line load needs at least two different points.")
        sample = _of_callable(force)(line) if given is None else given
    density = density_for(v, msh, sample)
    degree = _rule_degree(density.degree, msh)

    def within(region: Region | None) -> list[Batch]:
        positions, weights = clipping.polyline_rule(msh, line, degree, region)
        z = along(line, positions)
        hits = locate(msh, np.c_[z.real, z.imag], may_miss=True)
        if not overhang:
            covered = msh.comm.allreduce(weights[hits.points] @ hits.shares)
            _require_covered(covered, weights.sum(), precision(msh), "line")
        with errors_shared(msh.comm):
            forces = _of_callable(force)(z) if given is None else along(given, positions)
        forces = forces * weights * (1 if region is None else region.shares(z))
        own = hits.shares * forces[hits.points]
        return [(hits.cells, hits.X[:, np.newaxis], own[:, np.newaxis])]

    density.place(within(None), within)
    return density.form(is_tied_to_geometry=True)


def _checked(v: Any, points: Any, values: Any, name: str) -> tuple[mesh.Mesh, np.ndarray, Any]:
    """The mesh, the points, and a value for each unless the values are a function."""
    if getattr(v, "ufl_shape", None) != ():
        raise TypeError("This load takes a scalar test function, or one component, first.")
    msh = mesh_of(v)
    z = plane_points(msh, points)
    is_function = is_python_callable(values)
    return msh, z, None if is_function else values_at_points(msh.comm, values, len(z), (), name)


def _of_callable(f: Callable[..., Any]) -> Callable[[np.ndarray], np.ndarray]:
    """A user's function of points of shape (3, n), as a checked function of x + iy."""

    def values(z: np.ndarray) -> np.ndarray:
        result = np.broadcast_to(f(np.array([z.real, z.imag, 0 * z.real])), z.shape)
        if not np.isfinite(result).all():
            raise ValueError("The load's function must return finite numbers.")
        return result

    return values


def _plane_through(corners: np.ndarray, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The linear function of x + iy with given values at a polygon's corners, or ValueError."""

    def terms(z: np.ndarray) -> np.ndarray:
        offsets = (z - corners[0]) / np.abs(corners - corners[0]).max()
        return np.c_[offsets.real, offsets.imag]

    slope = np.linalg.lstsq(terms(corners), values - values[0], rcond=None)[0]
    if np.abs(values[0] + terms(corners) @ slope - values).max() > 1e-5 * np.abs(values).max():
        raise ValueError("The corners' pressures do not vary linearly. Split the polygon.")
    return lambda z: values[0] + terms(z) @ slope


def _require_covered(covered: float, whole: float, noise: float, name: str) -> None:
    """Raise ValueError if more of a load misses the plate than rounding explains."""
    if whole - covered > min(noise, 1e-3 * whole):
        raise ValueError(
            f"{100 * (1 - covered / whole):.3g}% of the {name} lies outside the plate or over a "
            "hole. Move it, or pass overhang=True to drop that part."
        )


def _rule_degree(degree: int, msh: mesh.Mesh) -> int:
    """The total degree of a function of the mesh times a linear intensity."""
    is_tensor_product = msh.basix_cell() == QUADRILATERAL
    return degree * (2 if is_tensor_product else 1) + 1
