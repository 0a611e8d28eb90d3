"""Every change that importing this package makes to DOLFINx.

Each hook hands objects without a plate element to DOLFINx untouched. Hooks sit on methods and on
names that DOLFINx looks up at call time, so the order of a program's imports does not matter.
"""

import functools
import importlib.util
from collections.abc import Callable
from typing import Any

import dolfinx
import ufl
from dolfinx import fem

from ._compiler.jit import prepare_expression, prepare_form
from ._compiler.swap import plate_functions
from ._elements.composite import has_plate, unmixed_parts
from ._elements.ufl_elements import is_plate_hash
from ._fields.cells import check_domain, check_mesh, mesh_of
from ._fields.evaluation import eval_function
from ._fields.interpolation import interpolate_into, values_for_stock_space
from ._parallel import errors_shared

Stock = Callable[..., Any]


def install() -> None:
    """Install the hooks. Calling this again replaces them rather than stacking them."""
    _hook(dolfinx.jit, "ffcx_jit", _ffcx_jit)
    _hook(fem.function, "finiteelement", _finiteelement)
    _hook(fem.FunctionSpace, "__init__", _init_space)
    _hook(fem.Function, "eval", _eval)
    _hook(fem.Function, "interpolate", _interpolate)
    _hook(fem.Function, "interpolate_nonmatching", _interpolate_nonmatching)
    has_petsc = dolfinx.has_petsc4py and importlib.util.find_spec("petsc4py")
    modules = ["dolfinx.fem.utils"] + (["dolfinx.fem.petsc"] if has_petsc else [])
    for module in map(importlib.import_module, modules):
        for name in ("_interpolation_matrix", "_discrete_gradient", "_discrete_curl"):
            _hook(module, name, _discrete_operator)


def _hook(owner: Any, name: str, hook: Callable[..., Any]) -> None:
    """Make ``owner.name(...)`` call ``hook(stock, ...)``."""
    stock = getattr(owner, name)
    stock = getattr(stock, "_specht_stock", stock)

    @functools.wraps(stock)
    def hooked(*args: Any, **kwargs: Any) -> Any:
        return hook(stock, *args, **kwargs)

    hooked._specht_stock = stock  # type: ignore[attr-defined]
    setattr(owner, name, hooked)


def _ffcx_jit(
    stock: Stock,
    comm: Any,
    ufl_object: Any,
    form_compiler_options: dict | None = None,
    jit_options: dict | None = None,
) -> Any:
    source = ufl_object[0] if isinstance(ufl_object, tuple) else ufl_object
    is_ufl = isinstance(source, ufl.Form | ufl.core.expr.Expr)
    if is_ufl and (functions := plate_functions(source)):
        # The mesh may have moved since the space was made.
        with errors_shared(comm):
            for domain in {f.ufl_function_space().ufl_domain() for f in functions}:
                check_domain(domain)
                if domain.ufl_cargo() is not None:
                    check_mesh(mesh_of(ufl.SpatialCoordinate(domain)))
        if isinstance(source, ufl.Form):
            ufl_object, form_compiler_options = prepare_form(source, form_compiler_options)
        else:
            points = ufl_object[1]
            ufl_object, form_compiler_options = prepare_expression(
                source, points, form_compiler_options
            )
    return stock(
        comm, ufl_object, form_compiler_options=form_compiler_options, jit_options=jit_options
    )


def _finiteelement(stock: Stock, cell_type: Any, element: Any, dtype: Any) -> Any:
    if any(has_plate(part) and part.dtype != dtype for part in unmixed_parts(element)):
        raise ValueError(
            f"The element's type differs from the mesh's. Create the element with dtype=np.{dtype}."
        )
    return stock(cell_type, element, dtype)


def _init_space(stock: Stock, self: Any, mesh: Any, element: Any, cppV: Any) -> None:
    # Subspaces were checked with their parent, and DOLFINx lets a single rank take one.
    if has_plate(element) and len(cppV.component()) == 0:
        with errors_shared(mesh.comm):
            check_mesh(mesh)
    stock(self, mesh, element, cppV)


def _is_plate_function(f: Any) -> bool:
    return isinstance(f, fem.Function) and has_plate(f.ufl_element())


def _eval(stock: Stock, self: Any, x: Any, cells: Any, u: Any = None, *args: Any, **kw: Any) -> Any:
    if _is_plate_function(self):
        return eval_function(self, x, cells, u)
    return stock(self, x, cells, u, *args, **kw)


def _interpolate(stock: Stock, self: Any, u0: Any, cells0: Any = None, cells1: Any = None) -> None:
    if not (_is_plate_function(self) or _is_plate_function(u0)) or _is_copy(self, u0, cells1):
        stock(self, u0, cells0, cells1)
    elif isinstance(u0, int):  # to DOLFINx, the address of a C function
        raise TypeError("A dolfinx_specht space cannot interpolate a C function. Pass a callable.")
    elif _is_plate_function(self):
        interpolate_into(self, u0, cells0, cells1)
    else:
        values, cells = values_for_stock_space(u0, self, cells0, cells1)
        self._cpp_object.interpolate_f(values, cells)


def _is_copy(u: Any, u0: Any, cells1: Any) -> bool:
    return (
        _is_plate_function(u0)
        and u0.ufl_element() == u.ufl_element()
        and u0.function_space.mesh is u.function_space.mesh
        and cells1 is None
    )


def _interpolate_nonmatching(stock: Stock, self: Any, u0: Any, *args: Any, **kwargs: Any) -> None:
    if _is_plate_function(self) or _is_plate_function(u0):
        raise NotImplementedError(
            "interpolate_nonmatching would use the untransformed basis of a dolfinx_specht space. "
            "Go through Lagrange spaces of degree 5, which hold these functions exactly."
        )
    stock(self, u0, *args, **kwargs)


def _discrete_operator(stock: Stock, *spaces: Any) -> Any:
    if any(_cpp_space_has_plate(V) for V in spaces):
        raise NotImplementedError(
            "DOLFINx builds interpolation matrices and discrete gradients and curls from the "
            "untransformed basis, which is wrong on a dolfinx_specht space. Use "
            "Function.interpolate, or assemble the operator as a form."
        )
    return stock(*spaces)


def _cpp_space_has_plate(V: Any) -> bool:
    if V.element.num_sub_elements > 0:
        return any(_cpp_space_has_plate(V.sub([i])) for i in range(V.element.num_sub_elements))
    is_quadrature = V.element.signature.startswith("Quadrature")  # these have no Basix element
    return not is_quadrature and is_plate_hash(V.element.basix_element.hash())
