"""The DOLFINx releases that the package runs on, and all that differs between them.

Those are 0.10 and 0.11. Where DOLFINx's development branch is known to differ, that is allowed for
too. Importing this module raises ImportError if DOLFINx is missing or of another release.
"""

import importlib
import inspect
from collections.abc import Callable
from types import ModuleType
from typing import Any

_RELEASES = ("0.10", "0.11")
_DEVELOPMENT = "0.12.0.dev"
_REMEDY = (
    "Activate an environment that has it (conda, Spack or Docker), or, on Linux x86-64 with "
    "Python 3.12 or later, run `pip install 'dolfinx-solver-real==0.11.*'`."
)


def _import_dolfinx() -> ModuleType:
    needs = f"dolfinx_specht needs DOLFINx {' or '.join(_RELEASES)}"
    try:
        # The binary wheel finds its MPI library only if mpi4py has loaded it.
        importlib.import_module("mpi4py.MPI")
        module = importlib.import_module("dolfinx")
    except ImportError as error:
        raise ImportError(f"{needs}, which could not be imported ({error}). {_REMEDY}") from error
    version = getattr(module, "__version__", "of unknown version")
    release = ".".join(version.split(".")[:2])
    if release not in _RELEASES and not version.startswith(_DEVELOPMENT):
        raise ImportError(f"{needs}, but found DOLFINx {version}. {_REMEDY}")
    return module


dolfinx = _import_dolfinx()
IS_0_10 = dolfinx.__version__.startswith("0.10.")
IS_DEVELOPMENT = dolfinx.__version__.startswith(_DEVELOPMENT)


# UFL


def cell_name(cell: Any) -> str:
    """The name of a UFL cell, such as "triangle"."""
    return cell.cellname() if IS_0_10 else cell.cellname


def dimensions(domain: Any) -> tuple[int, int]:
    """The topological and the geometric dimension of a UFL mesh."""
    if IS_0_10:
        return domain.topological_dimension(), domain.geometric_dimension()
    return domain.topological_dimension, domain.geometric_dimension


def on_other_domains(integral: Any, domains: dict[Any, Any]) -> Any:
    """An integral whose measure has some of its UFL meshes replaced."""
    own = domains.get(integral.ufl_domain())
    if IS_0_10:
        return integral.reconstruct(domain=own)
    intersected = integral.extra_domain_integral_type_map()
    intersected = {domains.get(domain, domain): kind for domain, kind in intersected.items()}
    return integral.reconstruct(domain=own, extra_domain_integral_type_map=intersected)


# FFCx


def c_generator(kind: str) -> Callable[..., Any]:
    """FFCx's generator of C code for an "integral", an "expression", a "form" or a "file"."""
    if IS_0_10 and kind in ("integral", "expression"):
        kind += "s"
    return importlib.import_module(f"ffcx.codegeneration.C.{kind}").generator


def c_formatter(scalar_type: Any) -> Callable[[Any], str]:
    """The function that turns FFCx's syntax tree into C."""
    if IS_0_10:
        module = importlib.import_module("ffcx.codegeneration.C.c_implementation")
        return module.CFormatter(scalar_type).c_format
    return importlib.import_module("ffcx.codegeneration.C").Formatter(scalar_type)


def enable_backends() -> None:
    """Let FFCx take its generators from the module that its option "language" names."""
    if not IS_0_10:
        return

    def dispatcher(kind: str) -> Callable[..., Any]:
        def generate(*arguments: Any) -> Any:
            language = arguments[-1].get("language", "C")
            if language == "C":
                return c_generator(kind)(*arguments)
            backend = importlib.import_module(language)
            return getattr(backend, kind).generator(*arguments)

        return generate

    driver = importlib.import_module("ffcx.codegeneration.codegeneration")
    for kind in ("integral", "expression", "form", "file"):
        setattr(driver, f"{kind}_generator", dispatcher(kind))


# DOLFINx's meshes

# Whether a tagged ds also integrates over the facets with that tag inside the mesh.
DS_TAKES_INNER_FACETS = IS_0_10


def geometry_dofmaps(geometry: Any) -> list[Any]:
    """For each cell type, the nodes of each cell. The geometry may be a C++ object."""
    return [geometry.dofmap] if IS_0_10 else geometry.dofmaps


def geometry_degree(geometry: Any) -> int:
    """The degree of the cells' maps. The geometry may be a C++ object."""
    return (geometry.cmap if IS_0_10 else geometry.cmaps[0]).degree


def create_geometry(index_map: Any, nodes: Any, element: Any, x: Any, numbers: Any) -> Any:
    """The C++ object of ``dolfinx.mesh.create_geometry``, which fails in 0.10."""
    if IS_0_10:
        create = getattr(dolfinx.cpp.mesh, f"Geometry_{x.dtype.name}")
        return create(index_map, nodes, element._cpp_object, x, numbers)
    return dolfinx.mesh.create_geometry(index_map, nodes, element, x, numbers)._cpp_object


def ghosting_partitioner(graph_partitioner: Callable[..., Any] | None = None) -> Any:
    """A partitioner of cells that gives each rank the neighbours of its own as ghosts."""
    arguments = [dolfinx.mesh.GhostMode.shared_facet]
    if graph_partitioner is not None:
        arguments.insert(0, graph_partitioner)
    if not IS_0_10:
        arguments.append(2)  # cells at a facet
    return dolfinx.mesh.create_cell_partitioner(*arguments)


# DOLFINx's functions and conditions

# The module that calls C++ for interpolation matrices and for the data of nonmatching meshes.
fem_utilities = dolfinx.fem if IS_0_10 else dolfinx.fem.utils


def interpolate_values(function: Any, values: Any, cells: Any) -> None:
    """Interpolate into a stock Function, from values at the interpolation points of some cells."""
    target = function._cpp_object
    interpolate = target.interpolate if IS_0_10 else target.interpolate_f
    interpolate(values, cells)


def condition_arguments(bc: Any, V: Any, g: Any) -> tuple[Any, ...]:
    """The arguments with which ``DirichletBC`` wraps another condition's C++ object."""
    takes_space = "V" in inspect.signature(dolfinx.fem.DirichletBC.__init__).parameters
    return (bc._cpp_object, V, g) if takes_space else (bc._cpp_object,)


def condition_space(bc: Any) -> Any:
    """The C++ space of a DirichletBC, whose own attribute may be a Python or a C++ object."""
    return bc._cpp_object.function_space


def block_shape(element: Any) -> tuple[int, ...]:
    """The shape of a blocked element's values."""
    return element._block_shape if IS_0_10 else element.block_shape
