"""The UFL element that users hold, and the parent that FFCx compiles in its place."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
import numpy.typing as npt

import basix.ufl
import ufl

from .basix_element import create_basix_element
from .definition import Definition
from .frame import TETRAHEDRON

_definitions: dict[int, Definition] = {}


def definition_by_hash(basix_hash: int) -> Definition | None:
    """The plate element, if any, behind a Basix element: all that DOLFINx's C++ objects keep."""
    return _definitions.get(basix_hash)


def plate_element(
    name: str,
    definition: Definition,
    recreate: Callable[..., Any],
    shape: tuple[int, ...] | None,
    dtype: npt.DTypeLike | None,
) -> basix.ufl._ElementBase:
    """The scalar or blocked UFL element. ``recreate(dtype=...)`` makes the scalar one again."""
    dtype = np.dtype(np.float64 if dtype is None else dtype)
    if dtype not in (np.float32, np.float64):
        raise ValueError(
            f"dtype is the type of the mesh coordinates, float32 or float64, not {dtype}. "
            "Complex problems use a real element too."
        )
    if dtype == np.float32 and definition.cell == TETRAHEDRON:
        # Kernels and NumPy must agree on the frames of the edges, so they need the same digits.
        raise ValueError("The tetrahedra need double precision. Create the mesh with float64.")
    if shape is not None and not _is_shape(shape):
        raise ValueError(f"shape must be a tuple of positive integers, not {shape!r}.")
    scalar = PlateElement(name, definition, dtype, partial(recreate, dtype=dtype.name))
    return basix.ufl.blocked_element(scalar, tuple(map(int, shape))) if shape else scalar


def _is_shape(shape: Any) -> bool:
    return isinstance(shape, tuple | list) and all(
        isinstance(n, int | np.integer) and n > 0 for n in shape
    )


class _Unmapped(ufl.pullback.AbstractPullback):
    """Stops a form that reaches a compiler without T.

    Not an IdentityPullback, because a mixed element would then replace it with UFL's own.
    """

    def __repr__(self) -> str:
        return "Unmapped()"

    @property
    def is_identity(self) -> bool:
        return False

    def physical_value_shape(self, element: Any, domain: Any) -> tuple[int, ...]:
        return element.reference_value_shape

    def apply(self, expr: Any, domain: Any = None) -> NoReturn:
        raise NotImplementedError(
            "A dolfinx_specht element reached the form compiler without its basis transformation. "
            "Compile with dolfinx.fem.form, dolfinx.fem.compile_form or dolfinx.fem.Expression."
        )


class _Element(basix.ufl._BasixElement):
    """Compared by repr, which also keys FFCx's cache: a Basix element alone does not fix T."""

    def __init__(
        self,
        name: str,
        definition: Definition,
        element: Any,
        pullback: Any,
        shape: tuple[int, ...] = (),
    ):
        # Skips _BasixElement's own name, which takes longer to compute than a small plate.
        basix.ufl._ElementBase.__init__(
            self, name, definition.cell.name, shape, element.degree, pullback
        )
        self.definition = definition
        self._element = element
        self._is_custom = True

    @cached_property
    def cell(self) -> ufl.Cell:
        """UFL asks often, and takes long to make one."""
        return ufl.Cell(self.definition.cell.name)

    @property
    def embedded_superdegree(self) -> int:
        """The degree from which UFL estimates an integrand's."""
        return self.definition.space.degree

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return super().__hash__()


class PlateElement(_Element):
    """A scalar element whose DOFs are physical values and derivatives."""

    def __init__(
        self, name: str, definition: Definition, dtype: np.dtype, recreate: Callable[[], Any]
    ):
        element = create_basix_element(definition, dtype)
        label = (
            f"dolfinx_specht element ({name}, {dtype}, {definition.digest()}-{element.hash():x})"
        )
        super().__init__(label, definition, element, _Unmapped())
        self.name, self._recreate = name, recreate
        self.parent = ParentElement(self)
        _definitions[self.basix_hash()] = definition

    def __reduce__(self) -> tuple[Callable[[], Any], tuple[()]]:
        return self._recreate, ()

    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        """The basis on the reference cell, indexed by derivative, point and function."""
        parent_basis = self.definition.tabulate_parent(nderivs, points)
        return (parent_basis @ self.definition.reference_transformation()).astype(self.dtype)

    @property
    def _wcoeffs(self) -> NoReturn:
        # Read by basix.ufl.enriched_element, whose result would have no T.
        raise NotImplementedError(
            "dolfinx_specht elements cannot be enriched. Use basix.ufl.mixed_element and add the "
            "components in the form."
        )


class ParentElement(_Element):
    """The affine-mapped space that contains a plate element.

    It keeps the plate element's Basix hash, which DOLFINx checks against the function space.
    FFCx takes the basis from ``dim`` and ``tabulate``.
    """

    def __init__(self, plate: PlateElement):
        label = f"parent of {plate!r}"
        super().__init__(label, plate.definition, plate.basix_element, ufl.identity_pullback)

    @property
    def dim(self) -> int:
        """Number of parent DOFs."""
        return len(self.definition.parent_dofs)

    def get_component_element(self, flat_component: int) -> tuple["ParentElement", int, int]:
        """A scalar element is its own only component, with offset 0 and stride 1."""
        return self, 0, 1

    def tabulate(self, nderivs: int, points: np.ndarray) -> np.ndarray:
        """The parent's nodal basis, indexed by derivative, point and function."""
        return self.definition.tabulate_parent(nderivs, points)
