"""What a Nastran deck says of its plate beyond the mesh: thicknesses and constraint sets."""

from collections import defaultdict

import numpy as np

from .numbered import Elements, NumberedMesh, last_places
from .text import real, whole

# Which field has the thickness.
_PLAIN = dict.fromkeys(["PSHELL", "PSHEAR", "PPLANE", "PQUAD1", "PQUAD2", "PTRIA1", "PTRIA2"], 2)
# For a stack: how many fields a ply has, and which of those is its thickness.
_STACKS = {"PCOMP": (4, 1), "PCOMPG": (8, 2)}
THICKNESS_CARDS = {*_PLAIN, *_STACKS}
# An element's own fields: its offset, the thicknesses at its corners, and whether those are ratios.
_OWN_FIELDS = {
    "CTRIA3": (6, slice(10, 13), 9),
    "CTRIAR": (6, slice(10, 13), 9),
    "CQUAD4": (7, slice(10, 14), 9),
    "CQUADR": (7, slice(10, 14), 9),
    "CTRIA6": (9, slice(10, 13), 13),
    "CQUAD8": (15, slice(10, 14), 16),
}


class Thicknesses:
    """The thicknesses of one part's shells. One that cannot be read is NaN, and no error.

    Attributes:
        caveat: Why the thickness alone may not give the rigidity.
    """

    def __init__(self) -> None:
        self._of_property: dict[int, float] = {}
        self._of_element: dict[int, tuple[float, float]] = {}  # a length, and a property's share
        self.caveat = ""

    def add_property(self, name: str, fields: list[str]) -> None:
        """Take in one of ``THICKNESS_CARDS``."""
        if not fields[0].strip().isdigit():
            return
        number = int(fields[0])
        if name in _PLAIN:
            self._of_property[number] = _number(fields[_PLAIN[name]])
            if name == "PSHELL" and _number(fields[4], 1.0) != 1:
                self.caveat = f"The PSHELL {number} scales its bending stiffness by 12I/T^3."
            return
        width, place = _STACKS[name]
        total, thickness = 0.0, np.nan
        for start in range(8, len(fields), width):
            ply = [*fields[start : start + width], *[""] * width]
            if "".join(ply).strip():
                thickness = _number(ply[place], thickness)  # a blank repeats the ply before
                total += thickness
        self._of_property[number] = total * (2 if fields[7].strip() == "SYM" else 1)
        self.caveat = f"The {name} {number} is a stack of plies; see laminate_rigidity."

    def add_element(self, number: int, name: str, fields: list[str]) -> None:
        """Take in the fields of an element that has more than its nodes."""
        if name not in _OWN_FIELDS:
            return
        offset, corners, flag = _OWN_FIELDS[name]
        if _number(fields[offset], 0.0) != 0:
            self.caveat = f"The element {number} is offset from its nodes."
        values = [_number(field, 0.0) for field in fields[corners]]
        if any(values):
            given, blank = sum(values) / len(values), values.count(0) / len(values)
            are_ratios = len(fields) > flag and fields[flag].strip() == "1"
            self._of_element[number] = (0, given + blank) if are_ratios else (given, blank)

    def of(self, elements: Elements) -> np.ndarray:
        """The mean thickness of each of some elements."""
        places = last_places(np.array(list(self._of_property)), elements.properties)
        of_property = np.array([*self._of_property.values(), np.nan])[places]
        places = last_places(np.array(list(self._of_element)), elements.numbers)
        own, share = np.array([*self._of_element.values(), (0, 1)])[places].T
        return own + np.where(share == 0, 0, share * of_property)


class Constraints:
    """The single-point constraints of one part, by set and component."""

    def __init__(self) -> None:
        self._ranges: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
        self._unions: dict[str, set[str]] = defaultdict(set)

    def add(self, name: str, fields: list[str]) -> None:
        """Take in an SPC, an SPC1 or an SPCADD."""
        own = f"SPC {whole(fields[0])}"
        if name == "SPCADD":
            self._unions[own].update(f"SPC {whole(field)}" for field in fields[1:] if field.strip())
        elif name == "SPC":
            for node, components in (fields[1:3], fields[4:6]):
                if node.strip():
                    self._add(own, components, [(whole(node), whole(node))])
        else:
            self._add(own, fields[1], _ranges([f.strip() for f in fields[2:] if f.strip()]))

    def add_permanent(self, node: int, components: str) -> None:
        """Take in the constraints on a GRID card, which form the set PS."""
        self._add("PS", components, [(node, node)])

    def rows(self, mesh: NumberedMesh) -> dict[tuple[str, str], np.ndarray]:
        """By the name of a set and by component, the rows of its nodes."""
        ranges = defaultdict(list, self._ranges)
        for union, members in self._unions.items():
            for (name, component), own in self._ranges.items():
                if name in members:
                    ranges[union, component] = ranges[union, component] + own
        order = np.argsort(mesh.numbers)
        ascending = mesh.numbers[order]
        rows = {}
        for key, own in ranges.items():
            ends = np.reshape(own, (-1, 2))
            starts = np.searchsorted(ascending, ends[:, 0])
            stops = np.searchsorted(ascending, ends[:, 1], side="right")
            rows[key] = order[_covered(starts, stops)]
        return rows

    def _add(self, name: str, components: str, ranges: list[tuple[int, int]]) -> None:
        for component in set(components) & set("123456") or "0":
            self._ranges[name, component] += ranges


def _ranges(entries: list[str]) -> list[tuple[int, int]]:
    """The first and last of each range in a list of numbers, some of which THRU joins."""
    ranges: list[tuple[int, int]] = []
    for before, entry in zip(["", *entries], entries, strict=False):
        if entry == "THRU":
            continue
        first = ranges.pop()[0] if before == "THRU" and ranges else whole(entry)
        ranges.append((min(first, whole(entry)), max(first, whole(entry))))
    return ranges


def _covered(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The whole numbers in some ranges, each once."""
    order = np.argsort(starts)
    stops = np.maximum.accumulate(stops[order])
    starts = np.maximum(starts[order], np.append(0, stops[:-1]))
    lengths = (stops - starts).clip(min=0)
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)


def _number(field: str, default: float = np.nan) -> float:
    try:
        return real(field, default)
    except ValueError:
        return np.nan
