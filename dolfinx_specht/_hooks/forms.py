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
from .._mesh.subdomains import with_merged_tags
from .._parallel import errors_shared
from .._versions import DS_TAKES_INNER_FACETS
from .patching import Stock, hook
from .watching import before_compiling

# DOLFINx's compiled forms do not know their UFL. It is handed from the compiler to the Form that
# is made next, which the assemblers' hooks then find by the identity of its C++ object.
_just_compiled: list[tuple[Any, ufl.Form]] = []
_plate_forms: WeakValueDictionary[int, fem.Form] = WeakValueDictionary()


def install() -> None:
    """Hook ``fem.form``, the compiler, and the constructor of its results."""
    hook(fem.forms, "form", _form)
    hook(dolfinx.jit, "ffcx_jit", _ffcx_jit)
    hook(fem.Form, "__init__", _init_form)


def source_of(form: Any) -> ufl.Form | None:
    """The UFL of a form on a plate space, which may be compiled or a C++ object; else None."""
    if isinstance(form, ufl.Form):
        return form
    compiled = _plate_forms.get(id(getattr(form, "_cpp_object", form)))
    return None if compiled is None else compiled._specht_source


def _form(stock: Stock, form: Any, *args: Any, **kwargs: Any) -> Any:
    """Let each measure in a plate's form have tags of its own."""
    if isinstance(form, list | tuple):
        return [_form(stock, entry, *args, **kwargs) for entry in form]
    if not isinstance(form, ufl.Form) or not _is_ours(form):
        return stock(form, *args, **kwargs)
    _check_facets(form)
    compiled = stock(with_merged_tags(form), *args, **kwargs)
    if hasattr(compiled, "_specht_source"):
        compiled._specht_source = form
    return compiled


def _is_ours(form: ufl.Form) -> bool:
    """Whether a form on one DOLFINx mesh has a plate function, or one of this package's loads."""
    domains = {integral.ufl_domain() for integral in form.integrals()}
    if len(domains) != 1 or domains.pop().ufl_cargo() is None:
        return False
    return bool(plate_domains(form)) or any("density" in i.metadata() for i in form.integrals())


def _check_facets(form: ufl.Form) -> None:
    """Raise ValueError if DOLFINx cannot integrate over a form's facets. Collective."""
    if not any("facet" in integral.integral_type() for integral in form.integrals()):
        return
    msh = form.integrals()[0].ufl_domain().ufl_cargo()
    msh.topology.create_connectivity(msh.topology.dim - 1, msh.topology.dim)
    with errors_shared(msh.comm):
        if msh.comm.size > 1:
            check_ghosts(form)
        if DS_TAKES_INNER_FACETS:
            check_boundary_tags(form)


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
    with errors_shared(comm):
        for domain in plate_domains(source):
            if domain.ufl_cargo() is None:
                check_domain(domain)
            else:
                check_mesh(mesh_of(ufl.SpatialCoordinate(domain)), plate_cells(source))


def _init_form(stock: Stock, self: Any, *args: Any, **kwargs: Any) -> None:
    stock(self, *args, **kwargs)
    if _just_compiled:
        kernels, source = _just_compiled.pop()
        is_on_mesh = source.ufl_domains()[0].ufl_cargo() is not None
        if self.ufcx_form is kernels and is_on_mesh:
            self._specht_source = source
            _plate_forms[id(self._cpp_object)] = self
