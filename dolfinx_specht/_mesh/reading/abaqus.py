"""The plate in an Abaqus or CalculiX deck: its parts, placed as its assembly says."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .abaqus_blocks import INCLUDE, KeywordBlock, keyword_blocks
from .abaqus_parts import Part, Sets
from .numbered import Elements, System, last_places, unused_nodes_note
from .source import Block, Group, NodeSet, Refusal, Source
from .text import Deck, real, whole

logger = logging.getLogger("dolfinx_specht")

_MOST_NODES = 100_000_000  # of all instances together
_OF_GMSH = re.compile(r"(Point|Line|Surface)\d+")  # it names a set after each of its entities too
# The assembly knows a node or an element by its instance's place times this, plus its number.
_STRIDE = 2**32


class _Instance(NamedTuple):
    """A part in its place. The deck's own nodes and elements count as the first, with no name."""

    name: str
    part: Part
    place: System


class _NamedSet(NamedTuple):
    name: str
    alias: str
    members: np.ndarray


def read_abaqus(path: Path) -> Source:
    """The mesh of a deck, with or without parts."""
    deck = Deck(path, INCLUDE)
    deck.require_includes(None, deck.position_of(r"\*[ \t]*STEP\b"))
    assembly = _Assembly(deck)
    for block in keyword_blocks(deck):
        assembly.add(block)
    return assembly.source()


class _Assembly:
    """Follows a deck's parts and instances, and hands each block to the one that it belongs to."""

    def __init__(self, deck: Deck):
        self._deck = deck
        self._generates = deck.position_of(r"\*[ \t]*(NGEN|NFILL|ELGEN)") is not None
        self._own = self._current = self._new_part()
        self._parts: dict[str, Part] = {}
        self._instances = [_Instance("", self._own, System())]
        self._listed: list[str] = []  # the element sets that have blocks of their own, in order

    def add(self, block: KeywordBlock) -> None:
        """Take in one block."""
        name = block.options.get("NAME", "")
        if block.keyword == "PART":
            if name.upper() in self._parts:
                raise self._deck.refusal(block.position, f"the part {name!r} is defined twice.")
            self._current = self._parts[name.upper()] = self._new_part()
        elif block.keyword == "INSTANCE":
            with self._own.reading(block):
                self._add_instance(name, block)
        elif block.keyword in ("ENDPART", "ENDINSTANCE"):
            self._current = self._own
        elif block.keyword in ("NSET", "ELSET") and self._current is self._own and self._parts:
            with self._own.reading(block):
                self._add_set(block)
        else:
            self._current.add(block)
        if block.keyword == "ELSET" and block.lines:
            self._listed.append(block.options.get("ELSET", "").upper())

    def source(self) -> Source:
        """The mesh of all instances together."""
        instances, name = self._instances, self._deck.path.name
        if len(instances) == 1 and len(self._parts) > 1:
            raise Refusal(f"{name!r} has several parts, but no *INSTANCE that places them.")
        if len(instances) == 1:
            instances += [_Instance(key, part, System()) for key, part in self._parts.items()]
        if sum(len(instance.part.mesh) for instance in instances) > _MOST_NODES:
            raise Refusal(f"The instances in {name!r} have more than {_MOST_NODES:,} nodes.")

        blocks = []
        points = []
        node_keys = []
        element_keys = []
        count = 0
        for index, (_, part, place) in enumerate(instances):
            for elements in part.mesh.elements(self._deck.refusal):
                nodes = np.where(elements.block.nodes < 0, -1, elements.block.nodes + count)
                blocks.append(
                    elements.block._replace(nodes=nodes, thickness=_thickness(part, elements))
                )
                element_keys.append(index * _STRIDE + elements.numbers)
            points.append(place.to_global(part.mesh.coordinates))
            node_keys.append(index * _STRIDE + part.mesh.numbers)
            count += len(part.mesh)

        parts = list({id(instance.part): instance.part for instance in instances}.values())
        for part in (part for part in parts if part.passed_over):
            logger.info(
                "Keywords and elements that do not shape the plate: %s", dict(part.passed_over)
            )
        others = sum(len(instance.part.other_nodes) for instance in instances)
        notes = [note for part in parts for note in part.notes]
        return Source(
            np.concatenate(points),
            blocks,
            self._groups(blocks, element_keys),
            node_sets=self._node_sets(np.concatenate(node_keys)),
            notes=notes + unused_nodes_note(self._deck, count, blocks, others),
            thickness_caveat=max(part.thickness_caveat for part in parts),
        )

    def _new_part(self) -> Part:
        return Part(self._deck, generates=self._generates)

    def _add_instance(self, name: str, block: KeywordBlock) -> None:
        """Place a part. It is moved first, and then turned about an axis through two points."""
        part = self._parts.get(block.options.get("PART", "").upper())
        if part is None:
            raise ValueError(f"the part of the instance {name!r} is not defined in this deck.")
        rows = [[real(field) for field in fields[:7]] for fields in self._own.data(block, 7)]
        shift = np.array(rows[0][:3] if rows else [0.0] * 3)
        rotation = np.eye(3)
        if len(rows) > 1 and rows[1][6] != 0:
            start, end = np.reshape(rows[1][:6], (2, 3))
            if np.array_equal(start, end):
                raise ValueError("the two points of the axis are the same.")
            turn = np.cross((end - start) / np.linalg.norm(end - start), np.eye(3))
            angle = np.radians(rows[1][6])
            rotation = np.eye(3) + np.sin(angle) * turn + (1 - np.cos(angle)) * turn @ turn
            shift = start + (shift - start) @ rotation
        # An instance of a part without a mesh has its own.
        self._current = part if len(part.mesh) > 0 else self._new_part()
        self._instances.append(_Instance(name, self._current, System(shift, rotation)))

    def _add_set(self, block: KeywordBlock) -> None:
        """Take in a set of the assembly, whose members may lie in any instance."""
        keyword, options = block.keyword, block.options
        places = {instance.name.upper(): k for k, instance in enumerate(self._instances)}
        if options.get("INSTANCE", "").upper() not in places:
            raise ValueError(f"the instance {options['INSTANCE']!r} is not defined before.")
        own_place = places[options.get("INSTANCE", "").upper()]

        def named(entry: str, kind: str = keyword) -> np.ndarray:
            """The members that an entry names, less the offset that the whole block gets later."""
            prefix, _, rest = entry.partition(".")
            is_dotted = bool(rest) and prefix.upper() in places
            place, entry = (places[prefix.upper()], rest) if is_dotted else (own_place, entry)
            sets = self._instances[place].part.sets[kind]
            if entry.isdigit():
                return np.array([whole(entry) + (place - own_place) * _STRIDE])
            if entry not in sets:
                place = 0
                sets = self._own.sets[kind]
            return sets[entry] + (place - own_place) * _STRIDE

        if keyword == "NSET" and "ELSET" in options:
            elements = named(options["ELSET"], "ELSET") + own_place * _STRIDE
            owners, numbers = np.divmod(elements, _STRIDE)
            for k in np.unique(owners).tolist():
                nodes = self._instances[k].part.mesh.nodes_of(numbers[owners == k])
                self._own.sets[keyword].add(options.get(keyword), nodes + k * _STRIDE)
        else:
            members = self._own.members(block, named) + own_place * _STRIDE
            self._own.sets[keyword].add(options.get(keyword), members)

    def _sets(self, keyword: str) -> list[_NamedSet]:
        """All sets of nodes or of elements.

        A part's set has its instance's name before its own, unless that alone is clear.
        """
        own: Sets = self._own.sets[keyword]
        found = {key: _NamedSet(name, "", own[key]) for key, name in own.names.items()}
        of_parts: dict[str, _NamedSet] = {}
        for index, (prefix, part, _) in enumerate(self._instances[1:], start=1):
            for key, name in part.sets[keyword].names.items():
                dotted = f"{prefix}.{name}"
                members = part.sets[keyword][key] + index * _STRIDE
                is_unique = sum(name in i.part.sets[keyword] for i in self._instances[1:]) == 1
                is_repeated = key in found and np.setxor1d(found[key].members, members).size == 0
                if is_repeated:
                    found[key] = found[key]._replace(alias=dotted)
                elif is_unique and key not in found:
                    of_parts[key] = _NamedSet(name, dotted, members)
                else:
                    of_parts[dotted.upper()] = _NamedSet(dotted, "", members)
        # The order gives the tags: sets that are named only beside their elements come last.
        everything = of_parts | found
        first = [key for key in self._listed if key in everything] if keyword == "ELSET" else []
        return [everything[key] for key in dict.fromkeys([*first, *everything])]

    def _groups(self, blocks: list[Block], keys: list[np.ndarray]) -> list[Group]:
        starts = np.cumsum([0, *map(len, keys)])
        everywhere = np.concatenate([np.zeros(0, dtype=np.int64), *keys])
        sets = [own for own in self._sets("ELSET") if not _OF_GMSH.fullmatch(own.name)]
        groups = []
        with_places = zip(sets, _places(everywhere, sets), strict=True)
        for tag, (own, places) in enumerate(with_places, start=1):
            rows = np.split(places, np.searchsorted(places, starts[1:-1]))
            for dim in (1, 2):
                members = {
                    index: rows[index] - starts[index]
                    for index, block in enumerate(blocks)
                    if block.dim == dim and len(rows[index]) > 0
                }
                groups += [Group(own.name, dim, tag, members, own.alias)] if members else []
        return groups

    def _node_sets(self, keys: np.ndarray) -> list[NodeSet]:
        sets = self._sets("NSET")
        pairs = zip(sets, _places(keys, sets), strict=True)
        return [NodeSet(own.name, rows, own.alias) for own, rows in pairs]


def _places(keys: np.ndarray, sets: list[_NamedSet]) -> list[np.ndarray]:
    """For each set, the ascending places among some keys of those of its members that exist."""
    members = [np.zeros(0, dtype=np.int64), *(own.members for own in sets)]
    places = np.split(last_places(keys, np.concatenate(members)), np.cumsum([*map(len, members)]))
    return [np.unique(own[own >= 0]) for own in places[1:-1]]


def _thickness(part: Part, elements: Elements) -> np.ndarray:
    """The thickness of each of some elements of a part, or NaN."""
    sets = part.sets["ELSET"]
    sections = [(sets[name], value) for name, value in part.sections if name in sets]
    members = np.concatenate([np.zeros(0, dtype=np.int64), *(own for own, _ in sections)])
    section_of = np.repeat(np.arange(len(sections)), [len(own) for own, _ in sections])
    section_of = np.append(section_of, -1)[last_places(members, elements.numbers)]
    values = [value for _, value in sections]
    thickness = np.array([*values, np.nan], dtype=float)[section_of]

    is_nodal = np.array([value is None for value in values] + [False])[section_of]
    if is_nodal.any():
        places = last_places(np.array(list(part.nodal_thickness)), part.mesh.numbers)
        at_nodes = np.array([*part.nodal_thickness.values(), np.nan])[places]
        count = 3 if elements.block.nodes.shape[1] in (3, 6) else 4
        corners = elements.block.nodes[is_nodal, :count]
        thickness[is_nodal] = at_nodes[corners].mean(axis=1)
    return thickness
