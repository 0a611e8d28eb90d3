"""Abaqus files made plain, since meshio passes over what it does not know without a word."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .text import Unsupported, with_includes

_INCLUDE = r"(?im)^\*INCLUDE\s*,\s*INPUT\s*=\s*(?:\"([^\"]*)\"|([^,\n]+)).*"
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


class AbaqusDeck:
    """An Abaqus file's nodes, elements and element sets.

    Attributes:
        text: For meshio, which keeps only the last block of nodes, and the last part of a set.
    """

    def __init__(self, path: Path):
        self._parts: list[tuple[str, Any]] = []  # a set's name, and a block, a piece or some names
        nodes, elements, pieces = ["*NODE\n"], list[str](), list[str]()
        for keyword, options, data in _sections(path):
            name = options.get("ELSET", "")
            if keyword == "NODE":
                nodes.append(data)
            elif keyword == "ELEMENT":
                self._parts += [(name, len(elements))] if name else []
                elements.append(f"*ELEMENT, TYPE={options['TYPE'].upper()}\n{data}")
            elif re.search(r"[^\d,\s]", data):
                self._parts.append((name, [n.strip(' "') for n in re.split(r"[,\n]", data)]))
            elif data.strip():
                self._parts.append((name, piece := f"piece {len(pieces)}"))
                pieces.append(
                    f"*ELSET, ELSET={piece}{', GENERATE' * ('GENERATE' in options)}\n{data}"
                )
        self.text = "".join(nodes + elements + pieces)

    def sets(self, found: Any) -> dict[str, list[np.ndarray]]:
        """Each set's rows in each block, from what meshio has found in the text."""
        sets: dict[str, list[np.ndarray]] = {}
        spelling: dict[str, str] = {}
        for name, part in self._parts:
            if isinstance(part, int):
                rows = [[np.arange(len(b) * (k == part)) for k, b in enumerate(found.cells)]]
            elif isinstance(part, str):
                rows = [found.cell_sets[part]]
            else:
                rows = [sets[spelling[n.upper()]] for n in part if n]
            name = spelling.setdefault(name.upper(), name)
            rows += [sets[name]] if name in sets else []
            sets[name] = [np.unique(np.concatenate(block)) for block in zip(*rows, strict=True)]
        # The order gives the tags: sets that are named only beside their elements come last.
        names = [spelling[name.upper()] for name, part in self._parts if not isinstance(part, int)]
        return {name: sets[name] for name in [*names, *sets]}


def _sections(path: Path) -> list[tuple[str, dict[str, str], str]]:
    """The keyword, options and data of the sections that make up the plate."""
    text = re.sub(r"(?m)^\*\*.*\n", "", with_includes(path, _INCLUDE) + "\n")
    sections, keywords, is_in_assembly = [], [], False
    for section in re.split(r"(?m)^\*", text)[1:]:
        header, data = re.split(r"(?<![, ]) *\n|\n(?= *[\d\n]|\Z)", section, maxsplit=1)
        first, *given = header.split(",")
        pairs = (option.partition("=") for option in given)
        options = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
        keywords.append(keyword := first.replace(" ", "").upper())
        is_moved = keyword in ("INSTANCE", "SYSTEM") and re.search("[1-9]", data)
        is_polar = keyword == "NODE" and options.get("SYSTEM", "R").upper() != "R"
        is_repeated = keyword in ("PART", "INSTANCE") and keywords.count(keyword) > 1
        is_elsewhere = keyword in ("NODE", "ELEMENT") and "INPUT" in options
        if is_moved or is_polar or is_repeated or is_elsewhere or keyword in _GENERATORS:
            raise Unsupported(
                f"{path.name!r} places or adds a part of its mesh by *{first.strip()}, which "
                "cannot be read. Export it without parts and assemblies, in global coordinates."
            )
        if keyword in ("ASSEMBLY", "INSTANCE", "ENDINSTANCE"):
            is_in_assembly = keyword != "INSTANCE"
        # An assembly numbers its own nodes and elements, such as reference points, afresh.
        if keyword in ("NODE", "ELEMENT", "ELSET") and (
            not is_in_assembly or "INSTANCE" in options
        ):
            sections.append((keyword, options, data))
    return sections
