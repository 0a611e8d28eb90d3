"""Sends forms and expressions on plate spaces through this package's compiler."""

from typing import Any
from weakref import WeakValueDictionary

from mpi4py import MPI

import dolfinx
import ufl
from dolfinx import fem

from .._compiler.jit import compile_form, prepare_expression
from .._compiler.swap import plate_cells, plate_domains
from .._mesh.cells import mesh_of
from .._mesh.checks import check_boundary_tags, check_domain, check_ghosts, check_mesh
from .._parallel import errors_shared
from .._versions import DS_TAKES_INNER_FACETS
from .patching import Stock, hook
from .watching import before_compiling

# DOLFINx's compiled forms do not know their UFL. It is handed from the compiler to the Form that
# is made next, which the assemblers' hooks then find by the identity of its C++ object.
_just_compiled: list[tuple[Any, ufl.Form]] = []
_plate_forms: WeakValueDictionary[int, fem.Form] = WeakValueDictionary()


def install() -> None:
    """Hook the compiler, and the constructor of its results."""
    hook(dolfinx.jit, "ffcx_jit", _ffcx_jit)
    hook(fem.Form, "__init__", _init_form)


def source_of(form: Any) -> ufl.Form | None:
    """The UFL of a form on a plate space, which may be compiled or a C++ object; else None."""
    if isinstance(form, ufl.Form):
        return form
    compiled = _plate_forms.get(id(getattr(form, "_cpp_object", form)))
    return None if compiled is None else compiled._specht_source


def _ffcx_jit(
    stock: Stock,
    comm: MPI.Comm,
    ufl_object: Any,
    form_compiler_options: dict | None = None,
    jit_options: dict | None = None,
) -> Any:
    source = ufl_object[0] if isinstance(ufl_object, tuple) else ufl_object
    if isinstance(source, ufl.Form | ufl.core.expr.Expr) and plate_domains(source):
        _check_meshes(comm, source)
        if isinstance(source, ufl.Form):
            before_compiling(source)
            result = compile_form(stock, comm, source, form_compiler_options, jit_options)
            _just_compiled[:] = [(result[0], source)]
            return result
        ufl_object, form_compiler_options = prepare_expression(
            source, ufl_object[1], form_compiler_options
        )
    return stock(
        comm, ufl_object, form_compiler_options=form_compiler_options, jit_options=jit_options
    )


def _check_meshes(comm: MPI.Comm, source: Any) -> None:
    """Check them again, since they may have moved after the spaces were made. Collective."""
    is_form = isinstance(source, ufl.Form)
    needs_ghosts, needs_pure_tags = is_form and comm.size > 1, is_form and DS_TAKES_INNER_FACETS
    if needs_ghosts or needs_pure_tags:
        for integral in source.integrals():
            msh = integral.ufl_domain().ufl_cargo()
            if msh is not None and "facet" in integral.integral_type():
                msh.topology.create_connectivity(msh.topology.dim - 1, msh.topology.dim)
    with errors_shared(comm):
        for domain in plate_domains(source):
            if domain.ufl_cargo() is None:
                check_domain(domain)
            else:
                check_mesh(mesh_of(ufl.SpatialCoordinate(domain)), plate_cells(source))
        if needs_ghosts:
            check_ghosts(source)
        if needs_pure_tags:
            check_boundary_tags(source)


def _init_form(stock: Stock, self: Any, *args: Any, **kwargs: Any) -> None:
    stock(self, *args, **kwargs)
    if _just_compiled:
        kernels, source = _just_compiled.pop()
        is_on_mesh = source.ufl_domains()[0].ufl_cargo() is not None
        if self.ufcx_form is kernels and is_on_mesh:
            self._specht_source = source
            _plate_forms[id(self._cpp_object)] = self
