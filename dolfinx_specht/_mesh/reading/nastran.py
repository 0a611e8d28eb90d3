"""The plate in a Nastran deck: its grid points, shells, bars, constraint sets and thicknesses."""

import logging
import re
from array import array
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from .nastran_cards import INCLUDE, Card, cards
from .nastran_properties import THICKNESS_CARDS, Constraints, Thicknesses
from .numbered import (
    Elements,
    NumberedMesh,
    System,
    axes_through,
    from_cylindrical,
    unused_nodes_note,
)
from .source import VOLUMES, NodeSet, Refusal, Source, groups_by_tag, in_entity_order
from .text import Deck, real, whole

logger = logging.getLogger("dolfinx_specht")

# The shells, membranes and plane elements, by their number of nodes.
_SURFACES = {
    name: count
    for count, names in {
        3: "CTRIA3 CTRIAR CTRIA3K CTRIA1 CTRIA2 CTRMEM CTRPLT CTRBSC CPLSTN3 CPLSTS3",
        4: "CQUAD4 CQUADR CQUAD4K CQUAD1 CQUAD2 CQDMEM CQDMEM1 CQDMEM2 CQDPLT CSHEAR CTWIST "
        "CPLSTN4 CPLSTS4",
        6: "CTRIA6 CPLSTN6 CPLSTS6",
        8: "CQUAD8 CPLSTN8 CPLSTS8",
        9: "CQUAD",
    }.items()
    for name in names.split()
}
_BARS = ("CBAR", "CBEAM", "CROD")
_REFUSED = {
    r"CHEX|CIHEX|CPENT|CTETRA|CPYRA|CWEDGE": f"is a solid, so the mesh {VOLUMES}",
    r"CTRIAX|CQUADX|CQDX|CTRAX|CTRAP|CTRIARG|CCONEAX": "is axisymmetric, and so no plate.",
    r"CTR|CQ|CPLST": "is a surface element that cannot be read. Export CTRIA3, CTRIA6, CQUAD4 or "
    "CQUAD8.",
    r"(CGEN|GRIDG|EGRID|CNGRET)$": "generates a mesh, which cannot be read. Export the result.",
    r"(SELOC|SEMPLN|MDLOC|MDMOVE|MDMPLN|MDMIR\d|MDROT\d|MDTRAN|INSTNCE|RELOC)$": "moves a "
    "superelement or a module, which cannot be read. Export the whole model as one part.",
}
# Other cards in C that are known to be no surfaces.
_HARMLESS = re.compile(
    r"C(A[EABMX]|BAR|BE|BUSH|BUTT|DAMP|ELAS|F|GAP|HAC|HBDY|HOC|INT|LOAD|MASS|O|R[AEO]|S|TUBE|VISC"
    r"|WELD|WSEAM|Y)"
)
_OTHER_MODELS = re.compile(r"AUXMODEL|ARBMODEL|AFPM|TRMC|MASSID|AERO")


def read_nastran(path: Path) -> Source:
    """The mesh of a deck, or of a file of bulk data alone."""
    deck = Deck(path, INCLUDE)
    first = _start_of_bulk_data(deck)
    end = deck.position_of("ENDDATA")
    deck.require_includes(first, end)

    parts: dict[str, _Part] = defaultdict(lambda: _Part(deck))
    part: _Part | None = parts["0"]
    for card in cards(deck, first or 0, end):
        if card.name == "BEGIN":
            number = re.search(r"[1-9]\d*", card.fields[0])
            is_plate = not _OTHER_MODELS.search(card.fields[0])
            part = parts[number[0] if number else "0"] if is_plate else None
        elif part is not None:
            part.add(card)

    source = _joined(deck, list(parts.values()))
    notes = list(source.notes)
    if end is None and first is not None:
        notes.append(f"{path.name!r} has no line ENDDATA. Is the file cut short?")
    elif end is None:
        notes += unused_nodes_note(deck, len(source.points), source.blocks)
    return source._replace(notes=notes)


def _start_of_bulk_data(deck: Deck) -> int | None:
    """The position at which the control sections end; None if there are none."""
    begin = deck.position_of(r"BEGIN[ \t]+[A-Z]")
    first_node = deck.position_of(r"GRID[*, \t]")
    control_end = deck.position_of(r"CEND\b")
    if begin is not None and (control_end is not None or first_node is None or begin < first_node):
        return begin
    return control_end


class _Part:
    """The main bulk data, or a superelement with numbers of its own."""

    def __init__(self, deck: Deck):
        self.mesh = NumberedMesh()
        self.constraints = Constraints()
        self.thicknesses = Thicknesses()
        self.passed_over: Counter[str] = Counter()
        self.notes: list[str] = []
        self._deck = deck
        self._system_of_node = array("q")
        self._default_system = 0
        self._first_use: dict[int, int] = {}  # of each system
        self._definitions: dict[int, Card] = {}
        self._systems: dict[int, System | None] = {0: System()}

    def add(self, card: Card) -> None:
        """Take in one card."""
        card.fields.extend([""] * (16 - len(card.fields)))
        try:
            if card.name == "GRID":
                self._add_node(card)
            elif card.name in _SURFACES:
                self._add_surface(card)
            else:
                self._add_other(card)
        except ValueError as error:
            raise self._deck.refusal(card.position, f"in {card.name}, {error}") from None

    def points(self) -> np.ndarray:
        """The nodes' coordinates in the basic system."""
        points = self.mesh.coordinates
        systems = self._systems_of_nodes()
        for number in np.unique(systems[systems != 0]).tolist():
            is_local = systems == number
            points[is_local] = self._to_basic(
                number, points[is_local], self._first_use.get(number, 0)
            )
        self.mesh.require_distinct_nodes(points, self._deck.refusal)
        return points

    def _add_node(self, card: Card) -> None:
        position, _, fields = card
        number = whole(fields[0])
        system = whole(fields[1], -1)
        self.mesh.add_node(position, number, [real(fields[2]), real(fields[3]), real(fields[4])])
        self._system_of_node.append(system)
        self._first_use.setdefault(system, position)
        if fields[6].strip():
            self.constraints.add_permanent(number, fields[6])

    def _add_surface(self, card: Card) -> None:
        position, name, fields = card
        number = whole(fields[0])
        count = _SURFACES[name]
        corners = 3 if count in (3, 6) else 4
        nodes = [whole(field) for field in fields[2 : 2 + corners]]
        if count > corners:
            nodes += [whole(field, 0) for field in fields[2 + corners : 2 + count]]
        self.mesh.add_element(position, 2, number, nodes, whole(fields[1], number))
        if "".join(fields[2 + count :]).strip():
            self.thicknesses.add_element(number, name, fields)

    def _add_other(self, card: Card) -> None:
        position, name, fields = card
        if name in _BARS:
            number = whole(fields[0])
            ends = [whole(fields[2]), whole(fields[3])]
            self.mesh.add_element(position, 1, number, ends, whole(fields[1], number))
        elif name in THICKNESS_CARDS:
            self.thicknesses.add_property(name, fields)
        elif name in ("SPC", "SPC1", "SPCADD"):
            self.constraints.add(name, fields)
        elif name == "GRDSET":
            self._default_system = whole(fields[1], 0)
            self._first_use.setdefault(self._default_system, position)
        elif re.fullmatch("CORD[12][RCS]", name):
            self._definitions[whole(fields[0])] = card
            if name[4] == "1" and fields[4].strip():  # it may define a second one
                self._definitions[whole(fields[4])] = card._replace(fields=fields[4:])
        else:
            self._pass_over(card)

    def _pass_over(self, card: Card) -> None:
        name = card.name
        if name == "SEBULK" and re.search("REPEAT|MIRROR", card.fields[1]):
            raise ValueError("a superelement is a copy of another. Export the model as one part.")
        if name not in self.passed_over:
            for pattern, reason in _REFUSED.items():
                if re.match(pattern, name):
                    raise ValueError(f"this card {reason}")
            if name[0] == "C" and not _HARMLESS.match(name):
                self.notes.append(
                    f"{self._deck.place(card.position)}: the card {name} is not known, and is left "
                    "out. If it is a part of the plate, export that as CTRIA3 or CQUAD4."
                )
        self.passed_over[name] += 1

    def _systems_of_nodes(self) -> np.ndarray:
        systems = np.array(self._system_of_node)
        return np.where(systems < 0, self._default_system, systems)

    def _to_basic(self, number: int, points: np.ndarray, position: int) -> np.ndarray:
        """Points of a local system in the basic one. An error names the card at a position."""
        if number == 0:
            return points
        if number not in self._definitions:
            reason = f"no CORD1 or CORD2 card defines the local coordinate system {number}."
            raise self._deck.refusal(position, reason)
        card = self._definitions[number]
        if number not in self._systems:
            self._systems[number] = None
            self._systems[number] = self._system(card)
        system = self._systems[number]
        if system is None:
            raise self._deck.refusal(card.position, f"the system {number} refers to itself.")
        radius, angle, third = points.T
        if card.name[-1] == "C":
            points = from_cylindrical(radius, angle, third)
        elif card.name[-1] == "S":
            polar = np.radians(angle)
            points = from_cylindrical(radius * np.sin(polar), third, radius * np.cos(polar))
        return system.to_global(points)

    def _system(self, card: Card) -> System:
        """The system that a card defines by its origin, and points on its z axis and xz plane."""
        try:
            if card.name[4] == "2":
                given = np.reshape([real(field) for field in card.fields[2:11]], (3, 3))
                origin, on_z, in_xz = self._to_basic(whole(card.fields[1], 0), given, card.position)
            else:
                rows = self.mesh.rows_of(np.array([whole(field) for field in card.fields[1:4]]))
                if (rows < 0).any():
                    raise ValueError("a node of this coordinate system is not defined.")
                nodes = zip(
                    self._systems_of_nodes()[rows], self.mesh.coordinates[rows], strict=True
                )
                origin, on_z, in_xz = (self._to_basic(*node, card.position) for node in nodes)
            return System(origin, axes_through(on_z - origin, in_xz - origin)[[1, 2, 0]])
        except Refusal:
            raise
        except (ValueError, RecursionError) as error:
            raise self._deck.refusal(card.position, f"in {card.name}, {error}") from None


def _joined(deck: Deck, parts: list[_Part]) -> Source:
    """The mesh of all parts together."""
    offsets = np.cumsum([0, *(len(part.mesh) for part in parts)])
    elements: list[Elements] = []
    constrained: dict[tuple[str, str], list[np.ndarray]] = defaultdict(list)
    for part, offset in zip(parts, offsets, strict=False):
        for own in part.mesh.elements(deck.refusal):
            nodes = np.where(own.block.nodes < 0, -1, own.block.nodes + offset)
            block = own.block._replace(nodes=nodes, thickness=part.thicknesses.of(own))
            elements.append(own._replace(block=block))
        for key, rows in part.constraints.rows(part.mesh).items():
            constrained[key].append(rows + offset)
        if part.passed_over:
            logger.info("Cards that do not shape the plate: %s", dict(part.passed_over))

    blocks = [own.block for own in elements]
    properties = [own.properties for own in elements]
    source = Source(
        np.concatenate([part.points() for part in parts]),
        blocks,
        groups_by_tag(blocks, properties),
        node_sets=_node_sets({key: np.concatenate(rows) for key, rows in constrained.items()}),
        parts=np.repeat(np.arange(len(parts)), np.diff(offsets)) if len(parts) > 1 else None,
        notes=[note for part in parts for note in part.notes],
        thickness_caveat=max(part.thicknesses.caveat for part in parts),
    )
    return in_entity_order(source, properties, np.concatenate([p.mesh.numbers for p in parts]))


def _node_sets(constrained: dict[tuple[str, str], np.ndarray]) -> list[NodeSet]:
    """The named sets for the constrained nodes: each whole, and for each of its components."""
    components: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for (name, component), rows in sorted(constrained.items()):
        components[name][component] = np.unique(rows)
    sets = []
    for name, own in components.items():
        everything = np.unique(np.concatenate(list(own.values())))
        caveat = ""
        partial = [component for component, rows in own.items() if len(rows) < len(everything)]
        if partial:
            caveat = (
                f"Only some nodes of {name!r} have the components {', '.join(partial)} fixed. For "
                f"those with one of them, ask for a group such as '{name}:{partial[0]}'."
            )
        sets.append(NodeSet(name, everything, int(name[4:]) if name != "PS" else "", caveat))
        sets += [NodeSet(f"{name}:{component}", rows) for component, rows in own.items()]
    return sets
