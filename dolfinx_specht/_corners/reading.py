"""What a form does at the corners: its rigidity, the steps in that, and the beams along edges."""

import hashlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

import basix
import ufl
from dolfinx import fem, la, mesh

from .._mechanics.rigidity import Rigidity, Term, terms_of, total_in_cells
from .._mesh.cells import Cells, batches, num_owned_cells
from .._mesh.facets import (
    Facets,
    entities_of_owned_cells,
    facets_of_integral,
    global_indices,
)
from .._parallel import any_rank, sum_shared_entries

# Two curvatures in no special direction, whose energies tell nearly any two rigidities apart.
_PROBES = np.array([[1.0, 0.23, 0.61], [0.17, -1.0, 0.83]])
_LEAST_STEP = 1.25  # the ratio of rigidities from which a jump counts
_MOST_STEP_EDGES = 40  # times the root of the number of cells; more make no lines
_INSIDE = 1e-3  # how far towards a cell's centre a point on its rim is moved
# What it takes for a line to act as a support between the ends of an edge of length h, by the
# order of the derivative in its energy: its stiffness times h^(3 - 2 order), in rigidities.
_HOLDING = (50.0, 5.0, 1.0)


class Members(NamedTuple):
    """Edges that have energy of their own, as under a beam. All arrays run over these.

    Attributes:
        edges: Their global indices, ascending.
        strength: Against the deflection and against the slope across. A member acts as a support
            on the scale of its edge if this exceeds the plate's rigidity.
        has_curvature: Likewise, whether it bends and whether it twists, however weakly.
        EI: The bending stiffness if that is constant and integrated exactly; otherwise NaN.
    """

    edges: np.ndarray
    strength: np.ndarray
    has_curvature: np.ndarray
    EI: np.ndarray


class FormTerms:
    """A bilinear form's terms in one plate component. Everything is collective.

    Args:
        a: The form.
        msh: Its mesh.
        direction: The value of a function of its space whose component in question is 1.
        unknown: The Function about which the form was linearised, if any.
    """

    def __init__(
        self,
        a: ufl.Form,
        msh: mesh.Mesh,
        direction: np.ndarray,
        unknown: fem.Function | None = None,
    ):
        self._form = a
        self.mesh = msh
        self._direction = direction
        self._unknown = unknown
        self.rigidity = Rigidity(a, msh, direction)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the form's highest terms are a known rigidity, the same in every state."""
        inputs = [f for term in self.rigidity.terms for f in term.inputs]
        is_nonlinear = any(f is self._unknown for f in inputs)
        has_higher_terms = bool(terms_of(self._form, self.mesh, "cell", (3, 3)))
        is_known = self.rigidity.is_known and all(t.is_known for t in self._couplings)
        return is_known and not is_nonlinear and not has_higher_terms

    def digest(self) -> bytes:
        """A token that changes with this rank's values of all that is read here."""
        digest = hashlib.sha1()
        facet_terms = [term for terms in self._facet_terms for term in terms]
        for term in (*self.rigidity.terms, *self._couplings, *facet_terms):
            for given in (f for f in term.inputs if f is not self._unknown):
                values = given.value if isinstance(given, ufl.Constant) else given.x.array
                digest.update(np.ascontiguousarray(values))
        return digest.digest()

    def is_coupled(self, cells: Cells, X: np.ndarray) -> np.ndarray:
        """By cell, whether the curvatures at one point meet the strains of other components."""
        others = (1 - self._direction) * _uneven(self._direction.shape)
        curvature = np.multiply.outer(self._direction, _uneven((2, 2)))[np.newaxis, np.newaxis]
        is_coupled = np.zeros(len(X), dtype=bool)
        for order, terms in enumerate(self._coupling_terms if self.is_plain else (), start=1):
            strain = np.multiply.outer(others, _uneven((2,) * order))[np.newaxis, np.newaxis]
            energies = total_in_cells(terms, cells, X[:, np.newaxis], curvature, strain)
            is_coupled |= energies[:, 0] != 0
        return is_coupled

    def steps(self) -> np.ndarray | None:
        """The global indices of the edges at which the rigidity jumps; None if it does all over."""
        msh, rigidity = self.mesh, self.rigidity
        if not rigidity.is_known or not any(term.may_jump for term in rigidity.terms):
            return np.zeros(0, dtype=np.int64)
        jumps = self._jumps()
        most = _MOST_STEP_EDGES * np.sqrt(msh.topology.index_map(2).size_global)
        for least in (_LEAST_STEP, 2.0, 4.0):  # the corners of mild steps are mild
            edges = np.flatnonzero(jumps > np.log(least))
            if msh.comm.allreduce(len(edges)) <= most:
                return np.sort(np.concatenate(msh.comm.allgather(global_indices(msh, 1, edges))))
        return None

    def members(self) -> Members:
        """The edges with terms of their own, other than those of ``weak_support``."""
        # The six columns: two strengths, two stiffnesses against curvature, EI, and doubts of it.
        parts = [(np.zeros(0, dtype=np.int64), np.zeros((0, 6)))]
        for order, terms in enumerate(self._facet_terms):
            parts += [self._along_edges(term, order) for term in terms]
        if len(parts) > 1:
            parts = [part for own in self.mesh.comm.allgather(parts) for part in own]
        edges, values = map(np.concatenate, zip(*parts, strict=True))
        edges, places = np.unique(edges, return_inverse=True)
        totals = np.zeros((len(edges), 6), dtype=values.dtype)
        np.add.at(totals, places, values)
        is_kept = totals[:, :2].any(axis=1)
        strength, curvatures, EI, doubts = np.split(totals[is_kept], [2, 4, 5], axis=1)
        EI = np.where(doubts == 0, EI, np.nan)[:, 0]
        return Members(edges[is_kept], strength.real, curvatures != 0, EI)

    @cached_property
    def _coupling_terms(self) -> list[list[Term]]:
        """The terms in the test function's Hessian, by the trial function's order."""
        if self._direction.size == 1:
            return []
        return [terms_of(self._form, self.mesh, "cell", (2, 1)), self.rigidity.terms]

    @property
    def _couplings(self) -> list[Term]:
        return [term for terms in self._coupling_terms for term in terms]

    @cached_property
    def _facet_terms(self) -> list[list[Term]]:
        """The terms on edges, by order. One on all inner edges is a penalty, and is left out."""
        by_order = []
        for order in range(3):
            outer, inner = (
                terms_of(self._form, self.mesh, kind, (order, order))
                for kind in ("exterior_facet", "interior_facet")
            )
            terms = outer + [t for t in inner if not isinstance(t.integral.subdomain_id(), str)]
            by_order.append([t for t in terms if t.integral.ufl_domain() == self.mesh.ufl_domain()])
        return by_order

    def _jumps(self) -> np.ndarray:
        """For each owned edge, the logarithm of the ratio of the rigidities on its two sides."""
        msh = self.mesh
        msh.topology.create_connectivity(2, 1)
        corners = basix.geometry(msh.basix_cell())
        middles = corners[basix.topology(msh.basix_cell())[1]].mean(axis=1)
        X = (middles + _INSIDE * (corners.mean(axis=0) - middles)).repeat(len(_PROBES), axis=0)
        probes = np.tile(_PROBES, (len(middles), 1))
        edges = entities_of_owned_cells(msh, 1)
        owned = np.arange(num_owned_cells(msh))
        logarithms = np.empty((*edges.shape, len(_PROBES)))
        for batch in batches(len(owned)):
            cells = Cells(msh, owned[batch])
            energies = self.rigidity.products(cells, cells.straightened(X[None]), probes, probes)
            logarithms[batch] = np.log(np.abs(energies) + 1e-300).reshape(-1, *logarithms.shape[1:])

        # For two numbers, (a - b)^2 = 2 (a^2 + b^2) - (a + b)^2. Sums need no ghost cells.
        index_map = msh.topology.index_map(1)
        sums = la.vector(index_map, 3 * len(_PROBES))
        table = sums.array.reshape(-1, len(_PROBES), 3)
        for probe, power in np.ndindex(len(_PROBES), 3):
            weights = logarithms[..., probe].ravel() ** power
            table[:, probe, power] = np.bincount(edges.ravel(), weights, minlength=len(table))
        sum_shared_entries(sums)
        sides, total, squares = np.moveaxis(table[: index_map.size_local], 2, 0)
        return np.sqrt(np.abs(sides * squares - total**2)).max(axis=1)

    def _along_edges(self, term: Term, order: int) -> tuple[np.ndarray, np.ndarray]:
        """Global edges of owned cells, and their parts of the columns that ``members`` adds up."""
        msh, integral = self.mesh, term.integral
        selection = facets_of_integral(msh, integral)
        if not any_rank(msh.comm, len(selection) > 0):
            return np.zeros(0, dtype=np.int64), np.zeros((0, 6))
        facets = Facets(msh, selection)
        is_known = term.is_known
        edges = global_indices(msh, 1, facets.indices)
        count = len(facets.cells)
        if count == 0 or (order < 2 and not is_known):
            return edges[:0], np.zeros((0, 6))
        if not is_known:  # as stiff as can be, which releases nothing
            return edges, np.tile([np.inf, np.inf, 1, 1, 0, 1], (count, 1))

        cells = Cells(msh, facets.cells)
        lengths = cells.edge_lengths[np.arange(count), facets.local, np.newaxis]
        share = 0.5 if integral.integral_type() == "interior_facet" else 1.0
        stiffnesses = share * self._stiffnesses(term, order, cells, facets.local)
        means = stiffnesses.mean(axis=2)
        sizes = np.abs(stiffnesses).max(axis=2)
        sizes[sizes < 1e-12 * sizes.max(axis=1, keepdims=True)] = 0
        strength = sizes * lengths ** (3 - 2 * order) / _HOLDING[order]
        if order < 2:
            return edges, np.pad(strength, [(0, 0), (0, 4)])
        varies = np.abs(stiffnesses[:, 0] - means[:, :1]).max(axis=1) > 1e-9 * sizes[:, 0]
        is_doubtful = varies | any(key.startswith("quadrature") for key in integral.metadata())
        return edges, np.column_stack([strength, sizes, means[:, 0], is_doubtful])

    def _stiffnesses(self, term: Term, order: int, cells: Cells, local: np.ndarray) -> np.ndarray:
        """By edge: against the deflection and against the slope across, each at three points."""
        corners = basix.geometry(cells.type)
        ends = corners[basix.topology(cells.type)[1]][local]
        along = np.tile([0.1, 0.45, 0.9], 2)[:, np.newaxis]
        X = (1 - along) * ends[:, :1] + along * ends[:, 1:]
        X += _INSIDE * (corners.mean(axis=0) - X)
        rows = np.arange(len(local))
        t = cells.edge_vectors[rows, local] / cells.edge_lengths[rows, local, np.newaxis]
        n = t[:, ::-1] * [1, -1]
        if order == 0:
            derivatives = [np.ones(len(t)), np.zeros(len(t))]
        elif order == 1:
            derivatives = [t, n]
        else:
            twist = t[:, :, np.newaxis] * n[:, np.newaxis]
            derivatives = [t[:, :, np.newaxis] * t[:, np.newaxis], twist + twist.swapaxes(1, 2)]
        probes = np.multiply.outer(self._direction, np.stack(derivatives, axis=1).repeat(3, axis=1))
        rank = self._direction.ndim
        probes = np.moveaxis(probes, (rank, rank + 1), (0, 1))
        return term(cells, X, probes, probes, n[:, np.newaxis]).reshape(-1, 2, 3)


def _uneven(shape: tuple[int, ...]) -> np.ndarray:
    """Numbers of order one, with no symmetry by which terms could cancel."""
    return np.sqrt(2.0 + 3 * np.arange(np.prod(shape, dtype=int))).reshape(shape)
