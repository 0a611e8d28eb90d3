"""The spring with which a patch of cells gives a corner's singular functions their true energy.

Their gradient vanishes at the corner only on a scale below any mesh. Fixing it is too stiff,
freeing it may be too soft, and both errors spread over the plate. The idea is that of Egger, Rüde
and Wohlmuth (2014), who correct the stiffness of whole cells.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dolfinx import mesh

from .._elements.definition import Definition
from .._fields.basis import basis_jets, straight_rule
from .._mesh.cells import Cells
from .patch import Patch
from .singular import voigt


class Calibration(NamedTuple):
    """A spring for a plate of unit rigidity, and what it leaves wrong.

    Attributes:
        stiffnesses: Those of its principal directions.
        directions: These, as orthonormal columns over the gradients at the corner's vertices.
        defects: For each singular function, the relative error of its energy in the patch.
        defects_when_held: The same without the spring, with the gradients held.
    """

    stiffnesses: np.ndarray
    directions: np.ndarray
    defects: np.ndarray
    defects_when_held: np.ndarray


class DiscretePatch(NamedTuple):
    """A patch with an element on it.

    Attributes:
        patch: The cells.
        definition: The element.
        blocks: Each cell's stiffness matrix.
        values: By cell, the DOFs of each singular function. Those of the corner mean nothing.
    """

    patch: Patch
    definition: Definition
    blocks: np.ndarray
    values: np.ndarray

    def calibrated(self, held: np.ndarray, releasable: np.ndarray) -> Calibration | None:
        """The spring, or None if the patch is unstable with its slopes released.

        Args:
            held: Conditions on the gradients at the corner, as rows, that stay in any case.
            releasable: Orthonormal columns for the other conditions on them.
        """
        patch, definition = self.patch, self.definition
        dofs, is_inner = patch.numbering(definition)
        A = np.zeros((len(is_inner), len(is_inner)))
        np.add.at(A, (dofs[:, :, np.newaxis], dofs[:, np.newaxis]), self.blocks)
        w = np.zeros((len(A), self.values.shape[2]), dtype=complex)
        np.add.at(w, dofs, self.values)
        w *= (~is_inner / np.bincount(dofs.ravel()))[:, np.newaxis]
        probes = np.zeros((len(A), releasable.shape[1]))
        if releasable.size > 0:
            probes[patch.vertex_dofs(definition, dofs, patch.centres)[:, 1:3].ravel()] = releasable

        # Inside the rim, let the patch find its own equilibrium with the slopes released.
        free = patch.free_basis(definition, dofs, is_inner, held)
        reduced = free.T @ A @ free
        try:
            np.linalg.cholesky(reduced)
        except np.linalg.LinAlgError:
            return None
        flexibility = free @ np.linalg.solve(reduced, free.T)
        w -= flexibility @ (A @ w)

        exact, plain = patch.exact_energies(definition.cell)
        missing = exact - w.conj().T @ A @ w
        slopes = probes.T @ w
        compliance = probes.T @ flexibility @ probes
        count = _count_to_fit(patch.functions.exponents, len(slopes))
        fit = missing[:count, :count], plain[:count, :count], slopes[:, :count], compliance
        stiffnesses, axes = _fitted(*fit, may_be_negative=patch.has_null_term)

        def defects(spring_compliance: np.ndarray) -> np.ndarray:
            added = slopes.conj().T @ np.linalg.solve(compliance + spring_compliance, slopes)
            return _relative(missing - added, plain, patch.functions.exponents)

        with_spring = defects(axes / stiffnesses @ axes.T)
        without = defects(0 * compliance)
        return Calibration(stiffnesses, releasable @ axes, with_spring, without)


def discretised(
    msh: mesh.Mesh, definition: Definition, patches: Sequence[Patch]
) -> Iterator[DiscretePatch]:
    """Put an element on some patches. All cells go through it together, for speed."""
    if not patches:
        return
    z = np.concatenate([patch.z for patch in patches])
    cells = Cells(msh, np.arange(len(z)), np.stack([z.real, z.imag], axis=-1))
    ends = np.cumsum([len(patch.z) for patch in patches])[:-1]

    X, weights = straight_rule(definition, cells, 2 * definition.space.degree)
    curvatures = voigt(basis_jets(definition, cells, X, 2)[2])
    D = np.concatenate([patch.D for patch in patches])
    moments = weights[..., np.newaxis, np.newaxis] * (curvatures @ D[:, np.newaxis])
    blocks = np.einsum("cpai,cpbi->cab", curvatures, moments, optimize=True)

    # Patches have different numbers of functions, so pad those with zeros.
    points = np.split(cells.push_forward(definition.points) @ [1, 1j], ends)
    counts = [len(patch.functions.exponents) for patch in patches]
    shape = len(z), len(definition.points), max(counts)
    jets = [np.zeros(shape + (2,) * order, dtype=complex) for order in range(3)]
    for patch, own_points, start, count in zip(patches, points, [0, *ends], counts, strict=True):
        for jet, own in zip(jets, patch.jets(own_points), strict=True):
            jet[start : start + len(own), :, :count] = own
    values = definition.apply(definition.dofs, cells.frame, jets)
    parts = zip(patches, np.split(blocks, ends), np.split(values, ends), counts, strict=True)
    for patch, own_blocks, own_values, count in parts:
        yield DiscretePatch(patch, definition, own_blocks, own_values[..., :count])


def _count_to_fit(exponents: np.ndarray, slopes: int) -> int:
    """How many singular functions the spring is fitted to.

    Each released slope can mend one function, or its share of several that are as severe.
    """
    return int(np.sum(exponents.real <= exponents.real[:slopes].max(initial=0) + 1e-6))


def _fitted(
    missing: np.ndarray,
    plain: np.ndarray,
    slopes: np.ndarray,
    compliance: np.ndarray,
    *,
    may_be_negative: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The stiffnesses and directions of the spring that supplies the missing energy.

    With its slopes g free, a spring of compliance S in series with the patch's own compliance C
    adds the energy g' (S + C)^-1 g.
    """
    if slopes.size == 0:
        return np.zeros(0), np.zeros((len(slopes), 0))
    sizes, mixtures = np.linalg.eigh(plain)
    is_distinct = sizes > 1e-9 * sizes[-1]
    orthonormal = mixtures[:, is_distinct] / np.sqrt(sizes[is_distinct])
    energies, mixtures = np.linalg.eigh(orthonormal.conj().T @ missing @ orthonormal)
    slopes = slopes @ orthonormal @ mixtures
    is_missing = (energies > 1e-9) | (may_be_negative & (energies < -1e-9))
    energies = np.where(is_missing, energies, 1e-9)
    in_series = (slopes / energies @ slopes.conj().T).real

    _, directions = np.linalg.eigh((slopes @ slopes.conj().T).real)
    moved = directions[:, -len(energies) :]  # those in which the functions turn the slopes
    own = np.linalg.inv(moved.T @ np.linalg.solve(compliance, moved))
    compliances, axes = np.linalg.eigh(moved.T @ in_series @ moved - own)
    # Under two Laplacians a patch is too stiff even with free slopes, and takes a negative
    # spring. One that would use up most of the patch's own stiffness is no mere correction.
    is_soft = (compliances > 1e-6 * np.trace(own)) | (compliances < -1.5 * np.trace(own))
    is_free = ~is_soft & (compliances < -np.trace(own))
    compliances[is_free] = 1e9
    return 1 / compliances[is_soft | is_free], moved @ axes[:, is_soft | is_free]


def _relative(errors: np.ndarray, plain: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """For each function, the worst relative error among its mixtures with those as severe."""
    defects = np.empty(len(exponents))
    for index, exponent in enumerate(exponents.real):
        alike = np.ix_(*[np.abs(exponents.real - exponent) < 1e-4] * 2)
        ratios = np.linalg.pinv(plain[alike], 1e-9) @ errors[alike]
        defects[index] = np.abs(np.linalg.eigvals(ratios)).max()
    return defects
