"""Natural frequencies and buckling loads."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import ufl
from dolfinx import fem

from .._mechanics.rigid import all_rigid_motions
from .._parallel import any_rank

logger = logging.getLogger("dolfinx_specht")


def vibration_modes(
    a: ufl.Form,
    m: ufl.Form,
    *,
    bcs: Sequence[fem.DirichletBC] | None = None,
    count: int = 6,
    petsc_options: dict[str, Any] | None = None,
    solver: str = "auto",
) -> tuple[np.ndarray, list[fem.Function]]:
    """The lowest solutions of a(w, v) = omega^2 m(w, v). Collective.

    Args:
        a: The stiffness form.
        m: The mass form, such as ``rho * thickness * u * v * ufl.dx``.
        bcs: The supports. Their values are ignored.
        count: How many modes. A repeated frequency counts once for each of its modes.
        petsc_options: For SLEPc's EPS, such as ``eps_max_it``.
        solver: As for ``PlateProblem``. Multigrid needs half the memory on a large plate.

    Returns:
        The ascending angular frequencies, with exact zeros for rigid-body motions, and the modes,
        which are orthonormal in ``m``.

    Raises:
        ValueError: If a form is not symmetric, or there are fewer modes than ``count``.
        RuntimeError: If the eigensolver fails.

    Example:
        >>> frequencies, modes = specht.vibration_modes(a, u * v * ufl.dx, bcs=bcs, count=3)
        >>> frequencies.round()
        array([36., 73., 73.])
    """
    return _solved(_vibrations, solver, a, m, "m", bcs, count, petsc_options or {})


def _vibrations(pencil: Any, is_factorised: bool) -> tuple[np.ndarray, list[fem.Function]]:
    """The frequencies and modes of a pencil of the stiffness and the mass."""
    from .._solvers.eigen import not_positive_definite
    from .._solvers.mechanisms import count_rigid_motions

    system = pencil.stiffness
    stiffness, mass = (s.diagonal[system.is_free] for s in (system, pencil.other))
    if any_rank(system.comm, stiffness <= 0):
        raise not_positive_definite()
    ratios = mass / stiffness
    total = system.comm.allreduce(ratios.sum())
    if total <= 0 or any_rank(system.comm, ratios < -1e-12 * total):
        raise ValueError("The mass m must be positive. Check the density and the thickness.")
    # Weyl's law gives the order of the lowest eigenvalue, in any units and on any mesh.
    power = system.V.mesh.topology.dim / 4
    shift = system.comm.allreduce(np.sum(np.abs(ratios) ** power)) ** (-1 / power)
    shift *= 1e-2 if is_factorised else 1  # an iteration stalls on modes far below the others

    rigid = count_rigid_motions(system)
    pencil.factorise(shift)
    values, modes = pencil.solve(partial(_require_mass, pencil))
    squares = 1 / values - shift
    if squares[0] < -1e-6 * shift:
        raise not_positive_definite()
    squares[:rigid] = 0
    pencil.release()
    frequencies = np.sqrt(squares.clip(min=0))
    of_unit_mass = modes / np.sqrt(values[:, np.newaxis])
    return frequencies, pencil.functions(_signed(system, of_unit_mass))


def buckling_modes(
    a: ufl.Form,
    g: ufl.Form,
    *,
    bcs: Sequence[fem.DirichletBC] | None = None,
    count: int = 3,
    petsc_options: dict[str, Any] | None = None,
    solver: str = "auto",
) -> tuple[np.ndarray, list[fem.Function]]:
    """The smallest positive solutions of a(w, v) = factor g(w, v). Collective.

    Args:
        a: The stiffness form.
        g: ``ufl.inner(N * ufl.grad(u), ufl.grad(v)) * ufl.dx``, for in-plane forces N that count
            compression as positive. It may be indefinite, as under shear.
        bcs: The supports. Their values are ignored.
        count: How many modes. A repeated factor counts once for each of its modes.
        petsc_options: For SLEPc's EPS, such as ``eps_max_it``.
        solver: As for ``PlateProblem``. Multigrid needs half the memory on a large plate.

    Returns:
        The ascending load factors, and the modes, each with a largest nodal deflection of 1.

    Raises:
        ValueError: If the supports leave a rigid-body motion free, or the forces give too few
            modes.
        RuntimeError: If the eigensolver fails.

    Example:
        >>> g = u.dx(0) * v.dx(0) * ufl.dx
        >>> factors, modes = specht.buckling_modes(a, g, bcs=[specht.simply_supported(V)], count=1)
        >>> (factors / np.pi**2).round(2)
        array([4.])
    """
    return _solved(_buckling, solver, a, g, "g", bcs, count, petsc_options or {})


def _buckling(pencil: Any, is_factorised: bool) -> tuple[np.ndarray, list[fem.Function]]:
    """The load factors and modes of a pencil of the stiffness and the in-plane forces."""
    from .._solvers.mechanisms import count_rigid_motions
    from .._solvers.system import RIGID

    system = pencil.stiffness
    if count_rigid_motions(system) > 0:
        raise ValueError(RIGID)
    pencil.factorise()
    shift = _shift_for_buckling(pencil) if is_factorised else 0
    values, modes = pencil.solve()
    pencil.release()
    return 1 / values + shift, pencil.functions(modes / _peaks(system, modes))


def _shift_for_buckling(pencil: Any) -> float:
    """A load factor to search from, or ValueError if the load has too few modes."""
    available = pencil.count_positive()
    if available == 0:
        raise ValueError(
            "This load cannot cause buckling: g is nowhere compressive. Compression counts as "
            "positive, so check its sign."
        )
    if available < pencil.count:
        raise ValueError(
            f"This load has only {available} buckling modes on this mesh. Ask for fewer, or refine "
            "the mesh."
        )
    return pencil.shift_past_tension()


def _solved(analysis: Callable[..., Any], solver: str, *arguments: Any) -> Any:
    """Run an analysis by multigrid if that suits, and otherwise on a factorised pencil."""
    from .._solvers.eigen import Pencil
    from .._solvers.eigen_multigrid import MultigridPencil, Unfinished, is_iterated
    from .._solvers.system import form_space

    a, *_, count, options = arguments
    if is_iterated(form_space(a, 2, "a"), solver, count, options):
        try:
            return analysis(MultigridPencil(*arguments), False)
        except Unfinished:
            if solver != "auto":
                raise
            logger.warning("Multigrid did not find the modes; using the direct solver instead.")
    return analysis(Pencil(*arguments), True)


def _require_mass(pencil: Any, values: np.ndarray, modes: np.ndarray) -> None:
    """Raise ValueError if all that a mode moves is the round-off in the mass matrix."""
    system = pencil.other
    total = system.comm.allreduce(np.sum(system.diagonal * _is_value(system) * system.is_free))
    least = np.maximum(1e-10 * total * _peaks(system, modes)[:, 0] ** 2, 1e-14 * values[0])
    if not np.all(values > least):
        raise ValueError(
            f"Fewer than {len(values)} modes have any mass. Ask for fewer, or add mass."
        )


def _is_value(system: Any) -> np.ndarray:
    """For each owned DOF, 1 if it is a deflection and 0 if it is a derivative."""
    motions_each = system.V.mesh.topology.dim + 1
    translations = all_rigid_motions(system.V)[:, ::motions_each]
    return translations.sum(axis=1)


def _signed(system: Any, modes: np.ndarray) -> np.ndarray:
    """The modes, each with the sign that makes its largest deflection positive."""
    return modes * np.sign(_peaks(system, modes))


def _peaks(system: Any, modes: np.ndarray) -> np.ndarray:
    """A column with each mode's largest nodal deflection, or largest DOF if it has none."""

    def largest(rows: np.ndarray) -> np.ndarray:
        local = np.c_[rows.max(axis=1, initial=0), rows.min(axis=1, initial=0)]
        extremes = np.hstack(system.comm.allgather(local))
        return np.take_along_axis(extremes, np.abs(extremes).argmax(axis=1)[:, None], axis=1)

    deflections = largest(modes * _is_value(system))
    any_dof = largest(modes)
    return np.where(np.abs(deflections) > 1e-12 * np.abs(any_dof), deflections, any_dof)
