"""Files for ParaView."""

import os
import re
from collections.abc import Iterator, Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import ufl

from .._analysis.stresses import is_principal
from .._mesh.cells import mesh_of
from .._parallel import errors_shared
from .vtk_files import read_series, write_piece, write_series, write_whole
from .vtk_samples import vtk_samples

_LONGEST_STEM = 230  # bytes; the rank and the step follow
_written: set[Path] = set()  # the indices that this process has written


def write_vtk(path: str | PathLike, time: float | None = None, /, **fields: Any) -> None:
    """Write fields for ParaView as discontinuous polynomials of the element's degree. Collective.

    So a polynomial element's deflection and moments are written exactly. A composite element is
    written piece by piece, and is exact too.

    Args:
        path: A name that ends in ``.pvd``. Its folder is created.
        time: Or the number of a load case. Calls with rising times add to one series, and a call
            with its first time starts it again. A new run adds to the series that it finds, and
            replaces the steps from its own first time on.
        **fields: Functions or UFL, or dictionaries or named tuples of them, by name. Each component
            becomes a scalar, such as ``M_xy``, or ``principal_1`` for a principal moment.

    Raises:
        ValueError: If the name does not end in ``.pvd``, VTK cannot hold a field's name, or the
            times do not rise.

    Example:
        >>> specht.write_vtk("plate.pvd", w=w, M=specht.moments(w))
    """
    entries = [entry for item in fields.items() for entry in _scalars(*item)]
    if not entries or not (time is None or isinstance(time, Real)):
        raise TypeError("Pass Functions or UFL by name, as in write_vtk(path, w=w, M=M).")
    scalars = dict(entries)
    together = ufl.as_vector(list(scalars.values()))
    path = Path(path)
    msh = mesh_of(together)
    with errors_shared(msh.comm):
        if path.suffix != ".pvd":
            raise ValueError(f"The file's name must end in .pvd, unlike {path.name!r}.")
        _check_names([name for name, _ in entries])
        path.parent.mkdir(parents=True, exist_ok=True)
        stem = re.sub(r"[^\w -]", lambda found: f"%{ord(found[0]):X}%", path.stem)
        if len(os.fsencode(stem)) > _LONGEST_STEM:
            raise ValueError(f"The file's name {path.name!r} is too long. Shorten it.")
        times = _with_time(path, stem, time) if msh.comm.rank == 0 else None
    times = msh.comm.bcast(times)

    cell, x, values = vtk_samples(together, msh)
    values = np.moveaxis(values, 2, 0)
    real = msh.geometry.x.dtype
    parts = {"_real": np.real, "_imag": np.imag} if np.iscomplexobj(values) else {"": np.real}
    arrays = {
        name + suffix: part(array).astype(real, copy=False)
        for name, array in zip(scalars, values, strict=True)
        for suffix, part in parts.items()
    }
    x = np.pad(x.astype(real, copy=False), [(0, 0), (0, 0), (0, 3 - x.shape[2])])

    steps = {t: _step_name(stem, k) for k, t in enumerate(times)}
    counts = enumerate(msh.comm.allgather(len(x)))
    pieces = {rank: f"{stem}_{len(times) - 1:06}_p{rank}.vtu" for rank, n in counts if n > 0}
    with errors_shared(msh.comm):
        if msh.comm.rank in pieces:
            write_piece(path.with_name(pieces[msh.comm.rank]), cell, x, arrays)
        if msh.comm.rank == 0:
            write_whole(path.with_name(steps[times[-1]]), [*pieces.values()], x, arrays)
            write_series(path, steps)
            _written.add(path.resolve())


def _scalars(name: str, field: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(field, Mapping) or hasattr(field, "_asdict"):
        for key, part in (field if isinstance(field, Mapping) else field._asdict()).items():
            yield from _scalars(f"{name}_{key}", part)
    elif not isinstance(field, ufl.core.expr.Expr):
        raise TypeError("Pass Functions or UFL by name, as in write_vtk(path, w=w, M=M).")
    elif is_principal(field):
        yield from ((f"{name}_{k + 1}", field[k]) for k in range(2))
    else:
        shape = field.ufl_shape
        for index in np.ndindex(shape):
            yield f"{name}_{_suffix(index, shape)}" if index else name, field[index]


def _step_name(stem: str, number: int) -> str:
    return f"{stem}_{number:06}.pvtu"


def _with_time(path: Path, stem: str, time: Any) -> list[Any]:
    """The times of a series once this one has joined it."""
    if time is None:
        return [None]
    steps = read_series(path)
    is_ours = all(name == _step_name(stem, k) for k, name in enumerate(steps.values()))
    times = list(steps) if is_ours else []
    is_resumed = path.resolve() not in _written
    goes_back = bool(times) and time != times[0] and time <= times[-1]
    if not np.isfinite(time) or (goes_back and not is_resumed):
        raise ValueError(
            f"The times of a series must be finite and rise, unlike {time}. For a load that goes "
            "up and down, pass the number of the step."
        )
    return [*(earlier for earlier in times if earlier < time), float(time)]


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


def _suffix(index: tuple[int, ...], shape: tuple[int, ...]) -> str:
    return "".join("xyz"[i] for i in index) if max(shape) <= 3 else "_".join(map(str, index))
