"""PETSc's field split of a mixed space, into its plate spaces and the rest."""

from collections.abc import Iterator

from petsc4py import PETSc

import numpy as np

from dolfinx import fem

from ..._elements.composite import has_plate
from ..._fields.dofs import num_owned_dofs
from ..._mechanics.rigid import plate_components
from ..options import options_in_force

_REST = {"ksp_type": "preonly", "pc_type": "gamg"}


def split_fields(pc: PETSc.PC, V: fem.FunctionSpace) -> tuple[PETSc.PC, np.ndarray]:
    """The preconditioner of the plates' block, and which owned DOFs that has. Collective."""
    count = num_owned_dofs(V)
    comm = V.mesh.comm
    marks = np.zeros(count + 1, dtype=bool)
    for part in plate_components(V):
        marks[part.dofmap.list.clip(max=count)] = True
    is_plate = marks[:count]
    start = V.dofmap.index_map.local_range[0]
    plate, rest = (
        PETSc.IS().createGeneral((start + np.flatnonzero(rows)).astype(PETSc.IntType), comm=comm)
        for rows in (is_plate, ~is_plate)
    )
    parts = list(_stock_parts(V))
    if len(parts) == 1 and parts[0].value_shape == (2,) == (parts[0].num_sub_spaces,):
        rest.setBlockSize(2)
        if parts[0].element.interpolation_ident:
            rest.compose("nearnullspace", _motions_in_plane(parts[0], ~is_plate))

    pc.setType("none")  # forgets any earlier fields
    pc.setType("fieldsplit")
    pc.setFieldSplitIS(("rest", rest), ("plate", plate))
    # Symmetric, so that CG may use it.
    defaults = {"pc_fieldsplit_type": "symmetric_multiplicative"}
    with options_in_force(pc.getOptionsPrefix() or "", defaults, {"pc_type": "fieldsplit"}):
        pc.setFromOptions()
    solvers = pc.getFieldSplitSubKSP()
    for ksp, defaults in zip(solvers, (_REST, {"ksp_type": "preonly"}), strict=True):
        with options_in_force(ksp.getOptionsPrefix(), defaults, {}):
            ksp.setFromOptions()
    return solvers[1].getPC(), is_plate


def _stock_parts(V: fem.FunctionSpace) -> Iterator[fem.FunctionSpace]:
    if not has_plate(V.ufl_element()):
        yield V
    else:
        for index in range(V.num_sub_spaces):
            yield from _stock_parts(V.sub(index))


def _motions_in_plane(part: fem.FunctionSpace, rows: np.ndarray) -> PETSc.NullSpace:
    """A displacement's rigid motions, which algebraic multigrid must keep."""
    space = part.collapse()[0]
    vectors: list[PETSc.Vec] = []
    x, y, _ = space.tabulate_dof_coordinates()[space.dofmap.list].transpose(2, 0, 1)
    for motion in ((1, 0), (0, 1), (-y, x)):
        values = np.zeros(len(rows) + 1)
        for axis in range(2):
            values[part.sub(axis).dofmap.list.clip(max=len(rows))] = motion[axis]
        vector = PETSc.Vec().createMPI((rows.sum(), None), bsize=2, comm=part.mesh.comm)
        vector.array[:] = values[:-1][rows]
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector)
    return PETSc.NullSpace().create(vectors=vectors, comm=part.mesh.comm)
