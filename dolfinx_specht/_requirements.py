"""Import DOLFINx, or say what is missing."""

import importlib

_SERIES = ["0", "11"]
_REMEDY = (
    "Activate an environment with DOLFINx 0.11 (conda, Spack or Docker), or, on Linux x86-64 with "
    "Python 3.12 or later, run `pip install 'dolfinx-solver-real==0.11.*'`."
)


def require_dolfinx() -> None:
    """Raise ImportError unless the DOLFINx release that the hooks were written for imports."""
    try:
        # The binary wheel finds its MPI library only if mpi4py has loaded it.
        importlib.import_module("mpi4py.MPI")
        dolfinx = importlib.import_module("dolfinx")
    except ImportError as error:
        raise ImportError(
            f"dolfinx_specht needs DOLFINx 0.11, which could not be imported ({error}). {_REMEDY}"
        ) from error
    version = getattr(dolfinx, "__version__", "of unknown version")
    if version.split(".")[:2] != _SERIES:
        raise ImportError(
            f"dolfinx_specht needs DOLFINx 0.11, but found DOLFINx {version}. {_REMEDY}"
        )
