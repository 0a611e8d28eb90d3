"""Checks new plate spaces, interpolates and evaluates on them, and refuses what would be wrong."""

import importlib.util
from collections.abc import Callable
from typing import Any

import numpy as np

import dolfinx
from dolfinx import fem, io, plot

from .._compiler.jets import is_curved, require_curvable
from .._elements.composite import has_plate, unmixed_parts
from .._elements.definition import Definition
from .._elements.spaces import barycentric
from .._elements.ufl_elements import definition_by_hash
from .._fields.evaluation import eval_function
from .._fields.interpolation import (
    interpolate_into,
    shares_element_and_mesh,
    values_for_stock_space,
)
from .._fields.nonmatching import interpolate_nonmatching_into, nonmatching_values_for_stock_space
from .._mesh.checks import check_domain
from .._mesh.guard import check_space
from .._versions import (
    cell_name,
    fem_utilities,
    geometry_degree,
    geometry_dofmaps,
    interpolate_values,
)
from .patching import Stock, hook, hooked

_USE_SUPPORTS = "Use dolfinx_specht.clamped, simply_supported, guided or pinned."
_NO_COORDINATES = f"The DOFs of a dolfinx_specht space are not values at points. {_USE_SUPPORTS}"
_NO_OPERATORS = (
    "DOLFINx builds interpolation matrices and discrete gradients and curls from the untransformed "
    "basis, which is wrong on a dolfinx_specht space. Use Function.interpolate, or assemble the "
    "operator as a form."
)
_NO_OUTPUT = (
    "DOLFINx cannot write or draw a function on a dolfinx_specht space. Interpolate it to a "
    "Lagrange space first; one of the element's degree holds a continuous polynomial element "
    "exactly. Or use write_vtk."
)


def install() -> None:
    """Hook the calls that take a space or a Function."""
    hook(fem.function, "finiteelement", _finiteelement)
    hook(fem, "functionspace", _functionspace)
    hook(fem.FunctionSpace, "__init__", _init_space)
    hook(fem.Function, "eval", _eval)
    hook(fem.Function, "interpolate", _interpolate)
    hook(fem.Function, "interpolate_nonmatching", _interpolate_nonmatching)
    hook(fem_utilities, "_create_interpolation_data", _create_interpolation_data)

    modules = [fem_utilities]
    if dolfinx.has_petsc4py and importlib.util.find_spec("petsc4py"):
        modules.append(importlib.import_module("dolfinx.fem.petsc"))
    for module in modules:
        for name in ("_interpolation_matrix", "_discrete_gradient", "_discrete_curl"):
            hook(module, name, refusal(_NO_OPERATORS))
    for writer in (io.VTKFile, io.XDMFFile):
        hook(writer, "write_function", refusal(_NO_OUTPUT))
    if dolfinx.has_adios2:
        hook(io.VTXWriter, "__init__", refusal(_NO_OUTPUT))

    # DOLFINx refuses these itself, but names no remedy.
    hook(fem.FunctionSpace, "tabulate_dof_coordinates", refusal(_NO_COORDINATES))
    hook(fem, "locate_dofs_geometrical", refusal(_NO_COORDINATES))
    hook(fem, "dirichletbc", _dirichletbc)
    vtk_mesh = plot.vtk_mesh.dispatch(fem.FunctionSpace)
    plot.vtk_mesh.register(fem.FunctionSpace, hooked(vtk_mesh, refusal(_NO_OUTPUT)))
    fem.FiniteElement.basix_element = property(
        hooked(fem.FiniteElement.basix_element.fget, _basix_element)
    )


def _finiteelement(stock: Stock, cell_type: Any, element: Any, dtype: Any) -> Any:
    for part in unmixed_parts(element):
        if has_plate(part) and part.dtype != dtype:
            raise ValueError(
                f"The mesh has type {dtype}. Create the element with dtype=np.{dtype}."
            )
        if not has_plate(part) and definition_by_hash(part.basix_hash()) is not None:
            raise ValueError(
                "This element wraps the Basix element of a dolfinx_specht element, and so has lost "
                "its basis transformation. Use the result of dolfinx_specht.element itself."
            )
    return stock(cell_type, element, dtype)


class _LayoutOnly:
    """A plate space's Basix element, less the parts from which add-ons would compute wrongly."""

    def __init__(self, element: Any):
        self._element = element

    def __getattr__(self, name: str) -> Any:
        if name in ("interpolation_matrix", "M", "x"):
            # Not NotImplementedError, which scifem takes for a quadrature element.
            raise TypeError(
                "A dolfinx_specht space has no interpolation matrix that is the same on all cells, "
                "so this operation would be wrong. Use Function.interpolate, or work on a Lagrange "
                "space and interpolate from that."
            )
        return getattr(self._element, name)


def _basix_element(stock: Stock, self: Any) -> Any:
    element = stock(self)
    return element if definition_by_hash(element.hash()) is None else _LayoutOnly(element)


def _functionspace(stock: Stock, mesh: Any, element: Any, *args: Any, **kwargs: Any) -> Any:
    if has_plate(element) and element.cell != mesh.ufl_cell():
        check_domain(mesh.ufl_domain())
        remedy = "Pass the mesh's cell type to dolfinx_specht.element, after the family."
        if mesh.basix_cell().name == "quadrilateral":
            remedy = (
                "On quadrilaterals use dolfinx_specht.element('Fraeijs de Veubeke-Sander'), or let "
                "dolfinx_specht.read_mesh split them."
            )
        raise ValueError(
            f"Non-matching cell shapes: the element is for {cell_name(element.cell)}s, and the "
            f"mesh has {mesh.basix_cell().name}s. {remedy}"
        )
    return stock(mesh, element, *args, **kwargs)


def _init_space(stock: Stock, self: Any, mesh: Any, element: Any, cppV: Any) -> None:
    # Subspaces were checked with their parent, and DOLFINx lets a single rank take one.
    if has_plate(element) and len(cppV.component()) == 0:
        check_space(mesh, element)
        if is_curved(mesh.ufl_domain()):
            require_curvable(element)
    stock(self, mesh, element, cppV)


def _eval(stock: Stock, self: Any, x: Any, cells: Any, u: Any = None, *args: Any, **kw: Any) -> Any:
    if involves_plate(self):
        return eval_function(self, x, cells, u)
    return stock(self, x, cells, u, *args, **kw)


def _interpolate(stock: Stock, self: Any, u0: Any, cells0: Any = None, cells1: Any = None) -> None:
    if not involves_plate([self, u0]):
        stock(self, u0, cells0, cells1)
    elif cells1 is None and shares_element_and_mesh(u0, self.function_space):
        stock(self, u0, cells0, cells1)  # a plain copy
    elif isinstance(u0, int):  # to DOLFINx, the address of a C function
        raise TypeError("A dolfinx_specht space cannot interpolate a C function. Pass a callable.")
    elif involves_plate(self):
        interpolate_into(self, u0, cells0, cells1)
    else:
        values, cells = values_for_stock_space(u0, self, cells0, cells1)
        interpolate_values(self, values, cells)


def _interpolate_nonmatching(
    stock: Stock, self: Any, u0: Any, cells: Any, interpolation_data: Any, *args: Any, **kwargs: Any
) -> None:
    if involves_plate(self):
        interpolate_nonmatching_into(self, u0, cells, interpolation_data)
    elif involves_plate(u0):
        values, cells = nonmatching_values_for_stock_space(self, u0, cells, interpolation_data)
        interpolate_values(self, values, cells)
    else:
        stock(self, u0, cells, interpolation_data, *args, **kwargs)


def _create_interpolation_data(stock: Stock, geometry: Any, element: Any, *args: Any) -> Any:
    definition = _cpp_definition(element)
    if definition is not None:
        # Ask for the points at which the DOFs take their derivatives.
        points = definition.points.astype(element.dtype)
        if geometry_degree(geometry) > 1:  # they lie in the straight triangles
            source, cells, padding = args
            x = barycentric(points) @ geometry.x[geometry_dofmaps(geometry)[0][cells, :3]]
            return dolfinx.cpp.geometry.determine_point_ownership(
                source, x.reshape(-1, 3), padding, None
            )
        element = type(element)(dolfinx.mesh.to_type(definition.cell.name), points, (), False)
    return stock(geometry, element, *args)


def _cpp_definition(element: Any) -> Definition | None:
    """The plate element of a scalar or blocked C++ element."""
    has_basix_element = not element.signature.startswith(("Mixed", "Quadrature"))
    return definition_by_hash(element.basix_element.hash()) if has_basix_element else None


def involves_plate(x: Any) -> bool:
    """Whether x is a plate space or Function, or a list with one."""
    if isinstance(x, list | tuple):
        return any(map(involves_plate, x))
    if isinstance(x, dolfinx.cpp.fem.FunctionSpace_float64 | dolfinx.cpp.fem.FunctionSpace_float32):
        parts = [x.sub([i]) for i in range(x.element.num_sub_elements)]
        return involves_plate(parts) if parts else _cpp_definition(x.element) is not None
    return isinstance(x, fem.Function | fem.FunctionSpace) and has_plate(x.ufl_element())


def refusal(message: str) -> Callable[..., Any]:
    """A hook that raises if any argument involves a plate element."""

    def refuse(stock: Stock, *args: Any, **kwargs: Any) -> Any:
        if involves_plate([*args, *kwargs.values()]):
            raise NotImplementedError(message)
        return stock(*args, **kwargs)

    return refuse


def _dirichletbc(stock: Stock, value: Any, dofs: Any, V: Any = None) -> Any:
    is_constant = isinstance(value, fem.Constant | np.ndarray | np.number | float | complex)
    if is_constant and involves_plate(V):
        raise NotImplementedError(f"A constant would set the slopes too. {_USE_SUPPORTS}")
    return stock(value, dofs, V)
