"""The keyword blocks of an Abaqus or CalculiX deck."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .text import Deck

_NAME = r"""[ \t]*=[ \t]*(?:"(?P<quoted>[^"\n]*)"|(?P<bare>[^,\n]*))"""
_TAKES_INPUT = r"NODE|ELEMENT|NSET|ELSET|NODAL[ \t]*THICKNESS"
# A file may stand for whole blocks, or for the data of one.
INCLUDE = re.compile(
    rf"(?im)^[ \t]*(?:\*[ \t]*INCLUDE[ \t]*,|(?=(?P<kept>\*[ \t]*(?:{_TAKES_INPUT})[ \t]*,.*)).*,)"
    rf"\s*INPUT{_NAME}.*"
)
_ENTRY = re.compile(r'(?:"[^"]*"|[^,])+')
_FLAGS = re.compile(
    r"(?i)\s*(GENERATE|INTERNAL|UNSORTED|COMPOSITE|SYMMETRIC|NODAL\s*THICKNESS)\s*(,|$)"
)


class KeywordBlock(NamedTuple):
    """A keyword line with its data.

    Attributes:
        position: That of the keyword line.
        keyword: In upper case, without the star and without blanks.
        options: Its parameters, with their names spelt likewise.
        lines: The data lines, each with its position.
    """

    position: int
    keyword: str
    options: dict[str, str]
    lines: list[tuple[int, str]]


def keyword_blocks(deck: Deck) -> Iterator[KeywordBlock]:
    """A deck's blocks, without comments and empty lines."""
    block, is_open = None, False
    for position, line in deck.lines():
        line = line.strip()
        if not line or line.startswith("**"):
            continue
        if line[0] == "*":
            if block is not None:
                yield block
            keyword, _, options = line[1:].partition(",")
            block = KeywordBlock(position, _packed(keyword), _options(options), [])
            is_open = line.endswith(",")
        elif block is not None and is_open and ("=" in line or _FLAGS.match(line)):
            block.options.update(_options(line))
            is_open = line.endswith(",")
        elif block is not None:
            block.lines.append((position, line))
            is_open = False
    if block is not None:
        yield block


def names_in(line: str) -> list[str]:
    """The entries of a line that are not blank, without their quotes."""
    entries = _ENTRY.findall(line) if '"' in line else line.split(",")
    return [entry.strip().replace('"', "") for entry in entries if entry.strip()]


def _options(text: str) -> dict[str, str]:
    pairs = (entry.partition("=") for entry in names_in(text))
    return {_packed(name): value.strip() for name, _, value in pairs}


def _packed(word: str) -> str:
    return "".join(word.split()).upper()
