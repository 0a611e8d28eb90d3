"""Hooks on dolfinx_mpc and scifem, whose C++ parts take every DOF for a value at a point."""

import inspect
from types import ModuleType
from typing import Any

from .patching import Stock, hook, when_imported
from .solvers import assemble_matrix, hook_problem
from .spaces import involves_plate, refusal

_MPC = "dolfinx_mpc takes every DOF for a value, and those of a dolfinx_specht space hold slopes."
_PERIODIC = f"{_MPC} Use dolfinx_specht.periodic, and solve with PlateProblem."
_SLIP = f"{_MPC} Hold each component with dolfinx_specht.simply_supported, or use a penalty term."
_CONTACT = f"{_MPC} Use dolfinx_specht.hinge or periodic, and solve with PlateProblem."
_VERTEX_MAP = (
    "A vertex of a dolfinx_specht space may have several DOFs. Use dolfinx_specht.locate_dofs for "
    "the values, or dolfinx_specht.pinned to hold them."
)


def install() -> None:
    """Hook each add-on when it is imported, before or after this package."""
    when_imported("dolfinx_mpc", _hook_mpc)
    when_imported("scifem", _hook_scifem)


def _hook_mpc(mpc: ModuleType) -> None:
    hook(mpc.cpp.mpc, "assemble_matrix", assemble_matrix)
    hook_problem(mpc.LinearProblem)
    hook_problem(mpc.NonlinearProblem)
    messages = {
        "create_periodic_constraint_topological": _PERIODIC,
        "create_periodic_constraint_geometrical": _PERIODIC,
        "create_slip_constraint": _SLIP,
    }
    for name, message in messages.items():
        hook(mpc.MultiPointConstraint, name, refusal(message))
    for name in ("create_contact_slip_condition", "create_contact_inelastic_condition"):
        hook(mpc.MultiPointConstraint, name, _constrain_whole_space)
    hook(mpc.MultiPointConstraint, "create_general_constraint", _constrain_by_coordinates)


def _constrain_whole_space(stock: Stock, self: Any, *args: Any, **kwargs: Any) -> Any:
    if involves_plate(self.V):
        raise NotImplementedError(_CONTACT)
    return stock(self, *args, **kwargs)


def _constrain_by_coordinates(stock: Stock, self: Any, *args: Any, **kwargs: Any) -> Any:
    given = inspect.signature(stock).bind(self, *args, **kwargs).arguments
    for index in (given.get("subspace_slave"), given.get("subspace_master")):
        if involves_plate(self.V if index is None else self.V.sub(index)):
            raise NotImplementedError(_CONTACT)
    return stock(self, *args, **kwargs)


def _hook_scifem(scifem: ModuleType) -> None:
    # Its releases differ in which of these they have.
    for name in ("vertex_to_dofmap", "dof_to_vertexmap"):
        if hasattr(scifem, name):
            hook(scifem, name, refusal(_VERTEX_MAP))
    for name in ("NewtonSolver", "BlockedNewtonSolver"):
        if hasattr(scifem, name):
            hook_problem(getattr(scifem, name))
