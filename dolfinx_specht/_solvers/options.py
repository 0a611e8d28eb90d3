"""PETSc options: defaults that give way to the user's, and leave no trace."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

Options = Mapping[str, Any]

_LARGEST_FOR_MINIMUM_DEGREE = 300_000  # unknowns; beyond, nested dissection repays its cost


def orders_blocks(A: PETSc.Mat) -> bool:
    """Whether MUMPS should order vertices and edges rather than DOFs, which saves about a tenth."""
    is_serial = A.comm.size == 1  # on several ranks that can fail
    return (
        is_serial and A.size[0] > _LARGEST_FOR_MINIMUM_DEGREE and PETSc.Sys.getVersion() >= (3, 25)
    )


def direct_options(size: int, is_symmetric: bool = True, dim: int = 2) -> dict[str, Any]:
    """A factorisation by MUMPS, where PETSc has it."""
    options: dict[str, Any] = {
        "ksp_type": "preonly",
        "pc_type": "cholesky" if is_symmetric else "lu",
    }
    if PETSc.Sys.hasExternalPackage("mumps"):
        options["pc_factor_mat_solver_type"] = "mumps"
        is_small = size <= _LARGEST_FOR_MINIMUM_DEGREE and dim < 3
        options["mat_mumps_icntl_7"] = 6 if is_small else 7
        options["mat_mumps_icntl_14"] = 100  # room for the pivoting in an indefinite matrix
    return options


def given_option(prefix: str, given: Options, name: str) -> str | None:
    """An option's value if the user has set it, in the dictionary or in PETSc's database."""
    database = PETSc.Options(prefix)
    if name in given:
        return str(given[name])
    return database.getString(name, "") if name in database else None


@contextmanager
def options_in_force(prefix: str, defaults: Options, given: Options) -> Iterator[None]:
    """Put options in PETSc's database. Factors and multigrid levels read theirs only at set-up."""
    database = PETSc.Options(prefix)
    before = {name: given_option(prefix, {}, name) for name in {**defaults, **given}}
    unset = {name: value for name, value in defaults.items() if before[name] is None}
    changes = {**unset, **given}
    try:
        for name, value in changes.items():
            database[name] = value
        yield
    finally:
        for name in changes:
            if before[name] is None:
                del database[name]
            else:
                database[name] = before[name] or None
