"""The text of a deck with its included files, however editors and shells have saved it."""

import codecs
import re
from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .source import Refusal

_DEEPEST_INCLUDE = 50
_MOST_INCLUDES = 10_000
_MOST_CHARACTERS = 4_000_000_000
_LARGEST_NUMBER = 2**31 - 1
_EXPONENT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ED]([-+]?\d+)|([-+]\d+))?")


class _Piece(NamedTuple):
    """Lines that follow each other in one file; or the name of a file that is missing."""

    path: Path
    first_line: int
    text: str
    missing: str | None = None


class Deck:
    """A file with those that it includes. Its lines have positions that run through all of them.

    Args:
        path: The file.
        include: Matches a statement that includes another, with its name in one of its groups. Any
            group ``kept`` stays in the text.
    """

    def __init__(self, path: Path, include: re.Pattern[str]):
        self.path, self._include = path, include
        self._pieces: list[_Piece] = []
        self._files: dict[Path, list[tuple[_Piece, str | None]]] = {}
        self._includes = self._characters = 0
        self._add(path, (path.resolve(),))
        self._starts = [0]
        for piece in self._pieces:
            self._starts.append(self._starts[-1] + piece.text.count("\n") + 1)

    @property
    def ends_its_last_line(self) -> bool:
        """Whether the text stops after the end of a line, or at a keyword."""
        last_line = self._pieces[-1].text.rpartition("\n")[2].strip()
        return not last_line or last_line[0] in "*$"

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its position."""
        for start, piece in zip(self._starts, self._pieces, strict=False):
            yield from enumerate(piece.text.split("\n"), start)

    def position_of(self, pattern: str) -> int | None:
        """The position of the first line that starts with a pattern, in any case."""
        search = re.compile(rf"(?im)^[ \t]*(?:{pattern})").search
        for start, piece in zip(self._starts, self._pieces, strict=False):
            if match := search(piece.text):
                return start + piece.text.count("\n", 0, match.start())
        return None

    def require_includes(self, first: int | None, last: int | None) -> None:
        """Raise a Refusal if a file that is included between two positions is missing."""
        for start, piece in zip(self._starts, self._pieces, strict=False):
            is_needed = (first is None or first < start) and (last is None or start < last)
            if piece.missing is not None and is_needed:
                raise self.refusal(
                    start,
                    f"the included file {piece.missing!r} is missing. Supply it, or remove that "
                    "line if the file holds no part of the mesh.",
                )

    def place(self, position: int) -> str:
        """The file and the line at a position."""
        index = bisect_right(self._starts, position) - 1
        piece = self._pieces[index]
        return f"{piece.path.name!r}, line {piece.first_line + position - self._starts[index]}"

    def refusal(self, position: int, reason: str) -> Refusal:
        """The error for a line."""
        return Refusal(f"{self.place(int(position))}: {reason}")

    def _add(self, path: Path, parents: tuple[Path, ...]) -> None:
        if parents[-1] not in self._files:
            self._files[parents[-1]] = list(self._split(path))
        for piece, name in self._files[parents[-1]]:
            self._characters += len(piece.text)
            if name is None:
                self._pieces.append(piece)
                continue
            other = _found(name, [self.path.parent, path.parent])
            self._includes += 1
            limits = {
                "includes itself": other in parents,
                f"lies more than {_DEEPEST_INCLUDE} includes deep": len(parents) > _DEEPEST_INCLUDE,
                f"makes more than {_MOST_INCLUDES:,} includes": self._includes > _MOST_INCLUDES,
                "makes the deck longer than 4 GB": self._characters > _MOST_CHARACTERS,
            }
            for reason in (reason for reason, is_exceeded in limits.items() if is_exceeded):
                raise Refusal(f"{path.name!r}, line {piece.first_line}: {name!r} {reason}.")
            if other is None:
                self._pieces.append(piece._replace(missing=name))
            else:
                self._add(other, (*parents, other))

    def _split(self, path: Path) -> Iterator[tuple[_Piece, str | None]]:
        """A file's stretches of text, and between them the names that it includes."""
        text = decoded(path)
        start = 0
        line = 1
        for match in self._include.finditer(text):
            groups = match.groupdict()
            before = text[start : match.start()] + (groups.pop("kept", None) or "")
            yield _Piece(path, line, before), None
            line += text.count("\n", start, match.start())
            given = next(name for name in groups.values() if name is not None)
            yield _Piece(path, line, ""), "".join(map(str.strip, given.split("\n")))
            line = line + match[0].count("\n")
            start = match.end()
        yield _Piece(path, line, text[start:]), None


def decoded(path: Path) -> str:
    """A file's text, with Unix line ends. Unless it is Unicode, it counts as Western European."""
    data = path.read_bytes()
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        text = data.decode("utf-16", errors="replace")
    else:
        text = decoded_bytes(data.removeprefix(codecs.BOM_UTF8))
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")


def decoded_bytes(data: bytes) -> str:
    """Decode as UTF-8 or else as Windows-1252, so that different names stay different."""
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


def real(text: str, default: float = 0.0) -> float:
    """A number as Fortran reads it, so also 1.5D3 and 1.5+3; or ValueError."""
    try:
        return float(text)
    except ValueError:
        packed = "".join(text.split()).upper()
    if not packed:
        return default
    match = _EXPONENT.fullmatch(packed)
    if match is None:
        raise ValueError(f"{text.strip()!r} is no number.")
    return float(f"{match[1]}E{match[2] or match[3] or 0}")


def whole(text: str, default: int | None = None) -> int:
    """A whole number, with a default for a blank; or ValueError."""
    if default is not None and not text.strip():
        return default
    try:
        number = int(text)
    except ValueError:
        if text.strip():
            raise ValueError(f"{text.strip()!r} is no whole number.") from None
        raise ValueError("a number is missing. The file may be cut short.") from None
    if abs(number) > _LARGEST_NUMBER:
        raise ValueError(f"{number} is larger than the number of a node or an element can be.")
    return number


def _found(name: str, folders: list[Path]) -> Path | None:
    """An included file. Decks from Windows spell its folders and its case their own way."""
    try:
        candidates = [folder / name.replace("\\", "/") for folder in folders]
        for path in candidates:
            if path.is_file():
                return path.resolve()
        for path in (path for path in candidates if path.parent.is_dir()):
            alike = [p for p in path.parent.iterdir() if p.name.lower() == path.name.lower()]
            if len(alike) == 1 and alike[0].is_file():
                return alike[0].resolve()
    except (OSError, ValueError):  # no file can have such a name
        pass
    return None
