"""What DOLFINx's JIT must be given in place of a form or expression on plate elements."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

import ffcx
import ufl
from ufl.algorithms.analysis import extract_arguments, extract_elements, has_type

from . import backend
from .jets import is_curved, with_degree, with_jets
from .rules import warn_of_poor_rules, with_adapted_rules
from .straight import StraightKernels
from .swap import plate_cells, plate_domains, swap_to_parents
from .tables import rule_digest

# By default FFCx rounds basis values within 1e-6 of 0 or 1, an error that derivatives magnify.
_TABLE_TOLERANCES = {"table_rtol": 1e-14, "table_atol": 1e-14}
_compiled: dict[tuple, Any] = {}


def compile_form(
    jit: Callable[..., Any], comm: MPI.Comm, form: ufl.Form, options: Any, jit_options: Any
) -> Any:
    """Compile a form through DOLFINx's JIT, or recall an equal one from memory. Collective."""
    warn_of_poor_rules(form)
    rules = [
        v for i in form.integrals() for v in i.metadata().values() if isinstance(v, np.ndarray)
    ]
    # UFL's signature, and so FFCx's, drops digits of these.
    options = (options or {}) | {
        "specht_rules": hashlib.sha256(b"".join(r.tobytes() for r in rules)).hexdigest()
    }
    geometries = [domain.ufl_coordinate_element().basix_hash() for domain in form.ufl_domains()]
    key = form.signature(), repr((geometries, options, jit_options)), _generator_digest()
    if not comm.allreduce(key in _compiled, op=MPI.LAND):
        swapped, options = prepare_form(form, options)
        _compiled[key] = jit(comm, swapped, form_compiler_options=options, jit_options=jit_options)
    return _compiled[key]


def prepare_form(form: ufl.Form, options: dict[str, Any] | None) -> tuple[ufl.Form, dict[str, Any]]:
    """The form on the parent elements, and the FFCx options that wrap its kernels."""
    if has_type(form, ufl.classes.CoordinateDerivative):
        raise NotImplementedError(
            "Shape derivatives are not available on dolfinx_specht spaces, because UFL cannot "
            "differentiate their geometry-dependent basis. Use finite differences in the mesh "
            "coordinates, or write out the shape derivative's formula."
        )
    domains = plate_domains(form)
    swapped = swap_to_parents(with_adapted_rules(form), domains)
    options = _backend_options(swapped.arguments(), form, options)
    if options["specht_fills"]:
        if any(map(is_curved, domains)):
            options["specht_straight"] = StraightKernels(swapped)
        swapped, options["specht_moving_rules"] = _on_jets(form, domains)
    # The diagonal of T' A T needs the whole of A.
    options["specht_diagonal"] = options["part"] == "diagonal" and len(form.arguments()) == 2
    if options["specht_diagonal"]:
        _check_diagonal(form)
        options["part"] = "full"
    return swapped, options


def _on_jets(form: ufl.Form, domains: set[ufl.Mesh]) -> tuple[ufl.Form, list[tuple[str, bool]]]:
    """The form on jet elements, and the rules in it that follow a composite element's pieces."""
    integrals, moving = [], {}
    for integral in form.integrals():
        for straight in swap_to_parents(ufl.Form([integral]), domains).integrals():
            integral = with_degree(integral, straight)
        (adapted,) = with_adapted_rules(ufl.Form([integral])).integrals()
        if adapted is not integral:
            moving[rule_digest(adapted.metadata()["quadrature_points"])] = True
        elif integral.metadata().get("follows_diagonals"):
            element = next(e for e in extract_elements(integral) if e.has_custom_quadrature)
            moving[rule_digest(element.custom_quadrature()[0])] = False
        integrals.append(adapted)
    integrands = with_jets([integral.integrand() for integral in integrals])
    pairs = zip(integrals, integrands, strict=True)
    return ufl.Form([i.reconstruct(integrand=new) for i, new in pairs]), sorted(moving.items())


def prepare_expression(
    expr: Any, points: np.ndarray, options: dict[str, Any] | None
) -> tuple[tuple[Any, np.ndarray], dict[str, Any]]:
    """The expression on the parent elements, and the FFCx options that wrap its kernel."""
    swapped = swap_to_parents(expr, plate_domains(expr))
    options = _backend_options(extract_arguments(swapped), expr, options)
    if options["specht_fills"]:
        (swapped,) = with_jets([expr])
    # FFCx keys its cache on repr(points), which drops digits and, for long arrays, points.
    options["specht_points"] = hashlib.sha256(points.tobytes()).hexdigest()
    return (swapped, points), options


def _backend_options(arguments: Any, source: Any, given: dict[str, Any] | None) -> dict[str, Any]:
    options = ffcx.get_options(given)
    if options.get("language", "C") != "C":
        raise NotImplementedError(
            f"dolfinx_specht generates C only. Remove the option language={options['language']!r}."
        )
    for name, tolerance in _TABLE_TOLERANCES.items():
        if options[name] == ffcx.options.FFCX_DEFAULT_OPTIONS[name][1]:
            options[name] = tolerance
    domains = plate_domains(source)
    kinds = plate_cells(source)
    if kinds >= {"box", "quadrilateral"}:
        raise ValueError(
            "An element for rectangles cannot share a form with a Fraeijs de Veubeke-Sander "
            "element. Use one kind, or interpolate one to a Lagrange space."
        )
    if len({domain.ufl_coordinate_element().basix_hash() for domain in domains}) > 1:
        raise ValueError("The plate functions of one form need meshes of one cell type and degree.")
    domain = next(iter(domains))
    return options | {
        "specht_geometry": domain.ufl_coordinate_element(),
        "specht_fills": is_curved(domain) or "quadrilateral" in kinds,
        "specht_straight": None,
        "specht_moving_rules": [],
        "language": backend.__name__,
        "specht_arguments": tuple(argument.ufl_element() for argument in arguments),
        "specht_generator": _generator_digest(),
    }


def _check_diagonal(form: ufl.Form) -> None:
    test, trial = form.arguments()
    if test.ufl_function_space() != trial.ufl_function_space():
        raise ValueError("Diagonal assembly needs test and trial functions from the same space.")
    if form.integrals_by_type("interior_facet"):
        raise NotImplementedError(
            "Diagonal assembly would miss the interior-facet terms that couple a shared DOF with "
            "itself. Assemble the matrix and take its diagonal."
        )


@cache
def _generator_digest() -> str:
    """A digest of all code that shapes a kernel. As an option, it is part of FFCx's cache key."""
    package = Path(__file__).parents[1]
    sources = sorted(
        p
        for part in ("_compiler", "_elements")
        for p in (package / part).rglob("*")
        if p.suffix in (".py", ".h")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
