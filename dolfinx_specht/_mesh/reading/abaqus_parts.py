"""The nodes, elements, sets and sections of one part of an Abaqus deck."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from .abaqus_blocks import KeywordBlock, names_in
from .numbered import NumberedMesh, System, axes_through, from_cylindrical
from .source import VOLUMES, Refusal
from .text import Deck, real, whole

_SURFACE = re.compile(r"(?:STRI|S|DS|US|M3D|CPS|CPEG?|DCC?2D|AC2D|EMC2D)([34689])(?!\d\d)\w*")
_LINE = re.compile(r"(?:B[23]\d|T[23]D[23]|PIPE[23]\d|FRAME[23]D|R2D2|RB[23]D2)\w*")
_WITH_MIDDLE_NODE = re.compile(r"(?:B|PIPE)[23]2|T[23]D3")
_RIGID = re.compile(r"R3D|SFM3D")
_HARMLESS = re.compile(
    r"MASS|ROTARYI|SPRING|DASHPOT|CONN|JOINT|D?GAP|DCOUP|HEATCAP|IT[ST]|ELBOW|DCC?1D|DRAG|D$"
)
_REFUSED = {
    r"(C|DCC?|AC|EC|EMC|F|Q|COH|GK|CIN)3D|SC\d|CSS|CCL": f"are solids, so the mesh {VOLUMES}",
    r"\w*AX": "are axisymmetric, and so no plate.",
    r"": "are not known. If they are a part of the plate, export them as S3 or S4.",
}
_UNREAD = ("NCOPY", "NMAP", "ELCOPY", "IMPORT", "SYMMETRICMODELGENERATION")
_SECTIONS = ("SHELLSECTION", "SHELLGENERALSECTION", "MEMBRANESECTION", "SOLIDSECTION")
_MOST_GENERATED = 5_000_000  # nodes and elements
_MOST_MEMBERS = 200_000_000  # that all sets together generate or take from others


class Sets:
    """Sets of numbers by name, in which case does not matter.

    Attributes:
        names: Each one's first spelling, by that in upper case.
    """

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self._members: dict[str, list[np.ndarray]] = {}

    def __contains__(self, name: str) -> bool:
        return name.upper() in self.names

    def __getitem__(self, name: str) -> np.ndarray:
        """The members, in the order in which they came."""
        if name not in self:
            raise ValueError(f"the set {name!r} is not defined before this line.")
        parts = self._members[name.upper()]
        if len(parts) > 1:
            members = np.concatenate(parts)
            parts[:] = [members[np.sort(np.unique(members, return_index=True)[1])]]
        return parts[0]

    def add(self, name: str | None, members: list[int] | np.ndarray) -> None:
        """Add to a set, if there is a name."""
        if name:
            self.names.setdefault(name.upper(), name)
            self._members.setdefault(name.upper(), []).append(np.array(members, dtype=np.int64))


class Part:
    """A part, an instance with a mesh of its own, or what a deck has outside those.

    Args:
        deck: The whole deck.
        generates: Whether that makes nodes or elements from others.

    Attributes:
        mesh: Its nodes and elements.
        sets: Those of its nodes, and those of its elements, by keyword.
        sections: The name of an element set with its thickness, or None if the nodes give that.
        nodal_thickness: By the number of a node.
        passed_over: How often each keyword or type of element was.
        other_nodes: The nodes of the elements among those.
        notes: What users should know.
        thickness_caveat: Why the thickness alone may not give the rigidity.
    """

    def __init__(self, deck: Deck, *, generates: bool):
        self.mesh = NumberedMesh()
        self.sets = {"NSET": Sets(), "ELSET": Sets()}
        self.sections: list[tuple[str, float | None]] = []
        self.nodal_thickness: dict[int, float] = {}
        self.passed_over: Counter[str] = Counter()
        self.other_nodes: set[str] = set()
        self.notes: list[str] = []
        self.thickness_caveat = ""
        self._deck, self._position = deck, 0
        self._generated = self._members = 0
        self._system: System | None = None
        # Kept only in decks that generate a mesh from them.
        self._points: dict[int, list[float]] | None = {} if generates else None
        self._elements: dict[int, tuple[int, list[int]]] | None = {} if generates else None

    def add(self, block: KeywordBlock) -> None:
        """Take in one block."""
        readers: dict[str, Callable[[KeywordBlock], None]] = {
            "NODE": self._add_nodes,
            "ELEMENT": self._add_elements,
            "NSET": self._add_set,
            "ELSET": self._add_set,
            "SYSTEM": self._set_system,
            "NGEN": self._generate_nodes,
            "NFILL": self._fill_nodes,
            "ELGEN": self._generate_elements,
            "NODALTHICKNESS": self._add_nodal_thickness,
            **dict.fromkeys(_SECTIONS, self._add_section),
        }
        with self.reading(block):
            if block.keyword in _UNREAD:
                raise ValueError("a mesh is made in a way that cannot be read. Export its result.")
            if block.keyword in readers:
                readers[block.keyword](block)
            else:
                self.passed_over[f"*{block.keyword}"] += 1

    @contextmanager
    def reading(self, block: KeywordBlock) -> Iterator[None]:
        """Give any ValueError the place of the line that ``data`` has reached."""
        self._position = block.position
        try:
            yield
        except Refusal:
            raise
        except ValueError as error:
            raise self._deck.refusal(self._position, f"in *{block.keyword}, {error}") from None

    def data(self, block: KeywordBlock, count: int = 0) -> Iterator[list[str]]:
        """The fields of each data line, with blanks up to some count."""
        for self._position, line in block.lines:
            fields = line.split(",")
            yield fields + [""] * (count - len(fields))

    def members(self, block: KeywordBlock, named: Callable[[str], np.ndarray]) -> np.ndarray:
        """The numbers that a block of a set lists or generates, or has through other sets."""
        parts, numbers = [], []
        for fields in self.data(block, 3):
            if "GENERATE" in block.options:
                first = whole(fields[0])
                step = max(whole(fields[2], 1), 1)
                span = range(first, whole(fields[1], first) + 1, step)
                self._count_members(len(span))
                parts.append(np.arange(span.start, span.stop, step))
                continue
            for entry in names_in(",".join(fields)):
                if entry.isdigit():
                    numbers.append(whole(entry))
                else:
                    parts.append(named(entry))
                    self._count_members(len(parts[-1]))
        return np.concatenate([np.array(numbers, dtype=np.int64), *parts])

    def _count_members(self, count: int) -> None:
        self._members += count
        if self._members > _MOST_MEMBERS:
            raise ValueError(f"the sets have more than {_MOST_MEMBERS:,} members.")

    def _count(self, generated: int) -> None:
        self._generated += generated
        if self._generated > _MOST_GENERATED:
            raise ValueError(f"more than {_MOST_GENERATED:,} nodes and elements are generated.")

    def _add_node(self, number: int, point: list[float]) -> None:
        self.mesh.add_node(self._position, number, point)
        if self._points is not None:
            self._points[number] = point

    def _add_nodes(self, block: KeywordBlock) -> None:
        numbers = []
        kind = block.options.get("SYSTEM", "R").upper()
        for fields in self.data(block, 4):
            numbers.append(whole(fields[0]))
            point = [real(fields[1]), real(fields[2]), real(fields[3])]
            if kind != "R" or self._system is not None:
                point = self._in_global_system(point, kind)
            self._add_node(numbers[-1], point)
        self.sets["NSET"].add(block.options.get("NSET"), numbers)

    def _in_global_system(self, point: list[float], kind: str) -> list[float]:
        local = radius, angle, third = np.array(point)
        if kind == "C":
            local = from_cylindrical(radius, angle, third)
        elif kind == "S":  # the last angle is from the xy plane
            latitude = np.radians(third)
            local = from_cylindrical(radius * np.cos(latitude), angle, radius * np.sin(latitude))
        elif kind != "R":
            raise ValueError(f"the system {kind!r} is not known.")
        return (self._system or System()).to_global(local).tolist()

    def _set_system(self, block: KeywordBlock) -> None:
        """Take in a local system: its origin, and perhaps points on its x axis and xy plane."""
        rows = [[real(field) for field in fields[:6]] for fields in self.data(block, 6)]
        if not rows:
            self._system = None
            return
        origin, on_x = np.reshape(rows[0], (2, 3))
        axes = np.eye(3)
        if len(rows) > 1:
            axes = axes_through(on_x - origin, rows[1][:3] - origin)
        elif len(names_in(block.lines[0][1])) > 3:  # a turn about z
            axes = axes_through((on_x - origin) * [1, 1, 0], np.cross([0, 0, 1], on_x - origin))
        self._system = System(origin, axes)

    def _add_element(self, dim: int, number: int, nodes: list[int]) -> None:
        self.mesh.add_element(self._position, dim, number, nodes)
        if self._elements is not None:
            self._elements[number] = dim, nodes

    def _add_elements(self, block: KeywordBlock) -> None:
        kind = "".join(block.options.get("TYPE", "").upper().split())
        surface = _SURFACE.fullmatch(kind)
        if surface is None and not _LINE.fullmatch(kind):
            self._pass_over(block, kind)
            return
        count = int(surface[1]) if surface else 3 if _WITH_MIDDLE_NODE.match(kind) else 2
        numbers = []
        entries: list[int] = []
        for fields in self.data(block):
            if not fields[-1]:  # a comma at the end, after which the element may go on
                fields.pop()
            entries += [whole(field, 0) for field in fields[: count + 1 - len(entries)]]
            if len(entries) > count:
                number, *nodes = entries
                if surface:
                    self._add_element(2, number, nodes)
                else:
                    self._add_element(1, number, [nodes[0], nodes[-1]])
                numbers.append(number)
                entries = []
        if entries:
            raise ValueError(f"an element of type {kind} lacks nodes. The file may be cut short.")
        self.sets["ELSET"].add(block.options.get("ELSET"), numbers)

    def _pass_over(self, block: KeywordBlock, kind: str) -> None:
        if _RIGID.match(kind):
            self.notes.append(
                f"{self._deck.place(block.position)}: the elements of type {kind} have no "
                "stiffness of a plate, and are left out."
            )
        elif block.lines and not _HARMLESS.match(kind):
            reason = next(text for pattern, text in _REFUSED.items() if re.match(pattern, kind))
            raise ValueError(f"the elements of type {kind!r} {reason}")
        self.passed_over[kind] += len(block.lines)
        self.other_nodes.update(entry for _, line in block.lines for entry in names_in(line)[1:])
        self.sets["ELSET"].add(block.options.get("ELSET"), [])

    def _add_set(self, block: KeywordBlock) -> None:
        sets = self.sets[block.keyword]
        name = block.options.get(block.keyword)
        if block.keyword == "NSET" and "ELSET" in block.options:
            elements = self.sets["ELSET"][block.options["ELSET"]]
            sets.add(name, self.mesh.nodes_of(elements))
            return
        sets.add(name, self.members(block, sets.__getitem__))

    def _point(self, number: int) -> np.ndarray:
        if self._points is None or number not in self._points:
            raise ValueError(f"the node {number} is not defined before this line.")
        return np.array(self._points[number])

    def _add_between(self, first: int, last: int, step: int, bias: float = 1.0) -> list[int]:
        """Nodes on a straight line, with each gap smaller than the one before by a factor."""
        if step == 0 or (last - first) % step or (last - first) // step < 1 or not bias > 0:
            raise ValueError(f"steps of {step} do not lead from the node {first} to {last}.")
        self._count((last - first) // step)
        numbers = np.arange(first, last + step, step)
        start, end = self._point(first), self._point(last)
        fractions = np.cumsum(bias ** -np.arange(len(numbers) - 1.0))
        points = start + np.outer(fractions[:-1] / fractions[-1], end - start)
        for number, point in zip(numbers[1:-1].tolist(), points.tolist(), strict=True):
            self._add_node(number, point)
        return numbers.tolist()

    def _generate_nodes(self, block: KeywordBlock) -> None:
        if block.options.get("LINE", "L").upper() != "L":
            raise ValueError("nodes are generated on a curve, which cannot be read. List them.")
        for first, last, step, *_ in self.data(block, 3):
            numbers = self._add_between(whole(first), whole(last), whole(step, 1) or 1)
            self.sets["NSET"].add(block.options.get("NSET"), numbers)

    def _fill_nodes(self, block: KeywordBlock) -> None:
        if block.options.keys() & {"SINGULAR", "TWOSTEP"}:
            raise ValueError("this spacing of nodes cannot be read. List them.")
        sets = self.sets["NSET"]
        bias = real(block.options.get("BIAS", ""), 1.0)
        for first, second, intervals, step, *_ in self.data(block, 4):
            ends = (np.sort(sets[name.strip()]).tolist() for name in (first, second))
            for start, end in zip(*ends, strict=False):
                if end - start != whole(intervals) * whole(step, 1):
                    raise ValueError(f"the intervals do not lead from the node {start} to {end}.")
                numbers = self._add_between(start, end, whole(step, 1), bias)
                sets.add(block.options.get("NSET"), numbers)

    def _generate_elements(self, block: KeywordBlock) -> None:
        """Copies of an element in rows, each with a step in its nodes and one in its number."""
        for fields in self.data(block, 10):
            master = whole(fields[0])
            if self._elements is None or master not in self._elements:
                raise ValueError(f"the element {master} is no shell or beam defined before.")
            dim, nodes = self._elements[master]
            entries = [whole(field, 1) or 1 for field in fields[1:10]]
            counts, node_steps, steps = np.reshape(entries, (3, 3)).T
            if counts.min() < 1:
                raise ValueError("a number of elements is negative.")
            self._count(int(np.prod(counts.astype(float))))
            places = np.indices(counts).reshape(3, -1).T
            numbers = (master + places @ steps).tolist()
            for number, shift in zip(numbers[1:], (places[1:] @ node_steps).tolist(), strict=True):
                self._add_element(dim, number, [node and node + shift for node in nodes])
            self.sets["ELSET"].add(block.options.get("ELSET"), numbers)

    def _add_nodal_thickness(self, block: KeywordBlock) -> None:
        if "GENERATE" in block.options:  # then the thickness stays unknown
            return
        for name, thickness, *_ in self.data(block, 2):
            name = name.strip()
            nodes = [whole(name)] if name.isdigit() else self.sets["NSET"][name].tolist()
            self.nodal_thickness.update(dict.fromkeys(nodes, _number(thickness)))

    def _add_section(self, block: KeywordBlock) -> None:
        options = block.options
        name = block.options.get("ELSET", "")
        values = [_number(fields[0]) for fields in self.data(block)]
        thickness: float | None = values[0] if values else np.nan
        if "NODALTHICKNESS" in options:
            thickness = None
        elif "COMPOSITE" in options:
            thickness = sum(values) * (2 if "SYMMETRIC" in options else 1)
            self.thickness_caveat = f"The set {name!r} is a stack of plies; see laminate_rigidity."
        elif block.keyword == "SOLIDSECTION" and not (values and block.lines[0][1].strip(", ")):
            thickness = 1.0
        is_distribution = options.keys() & {"SHELLTHICKNESS", "MEMBRANETHICKNESS"}
        gives_stiffnesses = not options.keys() & {"MATERIAL", "COMPOSITE"}
        if is_distribution or gives_stiffnesses:
            thickness = np.nan
        if _number(options.get("OFFSET", "0")) != 0:
            self.thickness_caveat = f"The set {name!r} is offset from its nodes."
        self.sections.append((name, thickness))


def _number(field: str) -> float:
    """A field's number, or NaN if it cannot be read, since the mesh does not need it."""
    try:
        return real(field, np.nan)
    except ValueError:
        return np.nan
