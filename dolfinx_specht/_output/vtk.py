"""Files for ParaView."""

import os
import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import basix.ufl
import ufl
from dolfinx import fem, io

from .._elements.parts import plate_elements
from .._elements.quadrature import Regularity
from .._fields.evaluation import sample_cells
from .._mesh.cells import all_cells, mesh_of
from .._parallel import errors_shared

_LONGEST_STEM = 230  # bytes; DOLFINx appends the rank and the step


def write_vtk(path: str | PathLike, /, **fields: Any) -> None:
    """Write fields for ParaView as discontinuous polynomials of the element's degree. Collective.

    So a polynomial element's deflection and moments are written exactly.

    Args:
        path: A name that ends in ``.pvd``. Its folder is created.
        **fields: Functions or UFL, by name. Each component becomes a scalar, such as ``M_xy``.
    """
    if not fields or not all(isinstance(f, ufl.core.expr.Expr) for f in fields.values()):
        raise TypeError("Pass Functions or UFL by name, as in write_vtk(path, w=w, M=M).")
    entries = [
        (f"{name}_{_suffix(index, field.ufl_shape)}" if index else name, field[index])
        for name, field in fields.items()
        for index in np.ndindex(field.ufl_shape)
    ]
    scalars = dict(entries)
    together, path = ufl.as_vector(list(scalars.values())), Path(path)
    msh = mesh_of(together)
    with errors_shared(msh.comm):
        if path.suffix != ".pvd":
            raise ValueError(f"The file's name must end in .pvd, unlike {path.name!r}.")
        _check_names([name for name, _ in entries])
        path.parent.mkdir(parents=True, exist_ok=True)

    variant, dtype = basix.LagrangeVariant.equispaced, msh.geometry.x.dtype  # as VTK expects
    element = basix.ufl.element("DG", msh.basix_cell(), _degree(together), variant, dtype=dtype)
    Q = fem.functionspace(msh, element)
    values = sample_cells(together, msh, all_cells(msh), Q.element.interpolation_points)
    scalar = np.result_type(dtype, np.complex64 if np.iscomplexobj(values) else dtype)
    functions = [fem.Function(Q, name=name, dtype=scalar) for name in scalars]
    for index, function in enumerate(functions):
        function.x.array[Q.dofmap.list] = values[:, :, index]
    _write(path, functions)


def _check_names(names: list[str]) -> None:
    for name in names:
        is_plain = name == name.strip() and name.isprintable() and ">" not in name
        if not name or not is_plain or name.startswith("vtk"):
            raise ValueError(
                f"VTK cannot hold the field name {name!r}. Use printable text without '>' or "
                "spaces at its ends, that does not start with 'vtk'."
            )
        if names.count(name) > 1:
            raise ValueError(f"Two fields or components are named {name!r}. Rename one.")


def _write(path: Path, functions: list[fem.Function]) -> None:
    """DOLFINx names the pieces after the stem up to a dot, so it gets a plain one."""
    comm = functions[0].function_space.mesh.comm
    stem = re.sub(r"[^\w -]", lambda found: f"%{ord(found[0]):X}%", path.stem)
    written = path.with_name(f"{stem}.pvd")
    with errors_shared(comm):
        if len(os.fsencode(stem)) > _LONGEST_STEM:
            raise ValueError(f"The file's name {path.name!r} is too long. Shorten it.")
        if comm.rank == 0:
            if written != path and written.exists():
                raise ValueError(f"{path.name!r} needs the name {written.name!r} too. Rename one.")
            path.touch()  # DOLFINx would not report a failure to write
    with io.VTKFile(comm, written, "w") as file:
        file.write_function(functions)
    del file  # it writes the index once more when it goes
    with errors_shared(comm):
        if comm.rank == 0:
            written.replace(path)


def _suffix(index: tuple[int, ...], shape: tuple[int, ...]) -> str:
    return "".join("xyz"[i] for i in index) if max(shape) <= 3 else "_".join(map(str, index))


def _degree(expr: Any) -> int:
    """One that holds the functions in an expression, or comes close if they are not polynomial."""
    degrees = [
        f.ufl_element().embedded_superdegree for f in ufl.algorithms.extract_coefficients(expr)
    ]
    spaces = [plate.definition.space for plate in plate_elements(expr)]
    degrees += [space.degree + 2 for space in spaces if space.regularity != Regularity.POLYNOMIAL]
    return max([mesh_of(expr).geometry.cmaps[0].degree, *degrees])
