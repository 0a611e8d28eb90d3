"""A user's list of boundary conditions, checked and sorted."""

import hashlib
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfinx import fem

from .._fields.dofs import dof_vector
from .._mechanics.rigid import plate_components
from .._parallel import errors_shared, is_same_on_all_ranks
from .._versions import condition_space
from .lines import HeldLine
from .records import Hold, Joint, record_of


class Conditions:
    """The conditions on one space. Creating them is collective.

    As in DOLFINx, a hand-made condition may be listed only on the ranks that have its DOFs. This
    package's supports must be listed on all.

    Args:
        V: The space.
        bcs: DirichletBC objects on it or on its subspaces; or one, or None.

    Attributes:
        bcs: All of them, as a list.
        by_hand: Those that this package did not make.
        exact: Those whose DOFs are the whole condition, as of all that are made by hand.
        holds: The records of the supports.
        joints: The records of the joints.
    """

    def __init__(self, V: fem.FunctionSpace, bcs: Any):
        self.V, comm = V, V.mesh.comm
        with errors_shared(comm):
            self.bcs = _checked(V, bcs)
        records = [record_of(bc) for bc in self.bcs]
        self.by_hand = [bc for bc, r in zip(self.bcs, records, strict=True) if r is None]
        self.holds = [record for record in records if isinstance(record, Hold)]
        self.joints = [record for record in records if isinstance(record, Joint)]
        self.exact = self.by_hand + [self.bc_of(hold) for hold in self.holds if hold.is_exact]

        self._signature = [_signature(record) for record in records if record is not None]
        if not is_same_on_all_ranks(comm, repr(self._signature).encode()):
            raise ValueError(
                "The ranks list different supports or joints. Pass the same ones on every rank, in "
                "the same order, also where a rank has no cell at them."
            )

    @property
    def lines(self) -> list[HeldLine]:
        """The lines of the supports, including those that take only compression."""
        return [hold.line for hold in self.holds if hold.line is not None]

    @property
    def may_lift_off(self) -> bool:
        """Whether any support takes only compression."""
        return any(hold.lifts_off for hold in self.holds)

    @property
    def pins(self) -> np.ndarray:
        """The points at which the deflection of a plate in the plane is pinned."""
        is_one_plate = self.V.mesh.topology.dim == 2 and len(list(plate_components(self.V))) == 1
        points = [hold.points for hold in self.holds if hold.points is not None and is_one_plate]
        return np.concatenate([np.zeros((0, 2)), *points])

    def tied_edges(self, *, are_hinged: bool) -> np.ndarray:
        """The global indices of the edges in hinges, or else of those in periodic joints."""
        pairs = [joint.pairs.ravel() for joint in self.joints if joint.is_hinge == are_hinged]
        return np.concatenate([np.zeros(0, dtype=int), *pairs]) // 2

    def bc_of(self, record: Hold) -> fem.DirichletBC:
        """The condition that carries a record."""
        return next(bc for bc in self.bcs if record_of(bc) is record)

    def differ_only_in_data(self, other: "Conditions") -> bool:
        """Whether two lists hold the same edges, points and DOFs. Collective."""
        is_alike = self._signature == other._signature and len(self.bcs) == len(other.bcs)
        # The signature does not tell where a joint of faces leads.
        is_alike &= all(a.faces is b.faces for a, b in zip(self.joints, other.joints, strict=False))
        for own, others in zip(self.bcs, other.bcs, strict=False):
            if own is not others:
                is_alike = is_alike and np.array_equal(
                    own.dof_indices()[0], others.dof_indices()[0]
                )
        return self.V.mesh.comm.allreduce(is_alike, op=MPI.LAND)

    def warn_if_outdated(self, *, relies_on_dofs: bool = False) -> None:
        """Warn of supports whose mesh or value has changed. Collective.

        Args:
            relies_on_dofs: Whether the solver sees only the DOFs of each DirichletBC.
        """
        for hold in self.holds:
            if hold.snapshot is not None:
                hold.snapshot.warn_if_outdated(relies_on_dofs=relies_on_dofs)


def fixed_mask(V: fem.FunctionSpace, bcs: list[fem.DirichletBC]) -> np.ndarray:
    """For each owned and ghost entry of a Function, whether its owner fixes it. Collective."""
    marks = dof_vector(V)
    for bc in bcs:
        marks.array[bc.dof_indices()[0]] = 1
    marks.scatter_forward()
    return marks.array > 0


def _checked(V: fem.FunctionSpace, bcs: Any) -> list[fem.DirichletBC]:
    """The conditions as a list. DOLFINx would ignore one on another space."""
    if bcs is None:
        return []
    bcs = [bcs] if isinstance(bcs, fem.DirichletBC) else list(bcs)
    for bc in bcs:
        if not isinstance(bc, fem.DirichletBC):
            raise TypeError(f"bcs must be a list of DirichletBC objects, not {type(bc).__name__}.")
        if not V._cpp_object.contains(condition_space(bc)):
            raise ValueError(
                "A support belongs to another function space. Create it on the space of the form, "
                "or on a subspace of that."
            )
    return bcs


def _signature(record: Hold | Joint) -> tuple[Any, ...]:
    """What a record holds, apart from its data, in terms that are the same on every rank."""
    component = tuple(record.space.component())
    if record.faces is not None:
        return "faces", component, getattr(record.faces, "held", ()), _digest(record.faces.numbers)
    if isinstance(record, Joint):
        return "joint", component, record.is_hinge, record.stiffness, _digest(record.pairs)
    if record.line is None:
        return "points", component, record.lifts_off
    edges, corners = record.line.line
    is_level_clamp = record.line.held == (0, 1) and record.line.is_level  # for its springs
    kind = record.line.held, record.lifts_off, is_level_clamp
    return "line", component, kind, _digest(edges), _digest(corners)


def _digest(numbers: np.ndarray | None) -> bytes | None:
    return None if numbers is None else hashlib.sha1(numbers.tobytes()).digest()
