"""The cards of a Nastran deck, from lines with small, large or free fields."""

import re
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import NamedTuple

from .text import Deck, real

INCLUDE = re.compile(
    r"(?im)^[ \t]*INCLUDE\b[ \t,]*"
    r"""(?:'(?P<single>[^']*)'|"(?P<double>[^"]*)"|(?P<bare>[^\n$]+)).*"""
)
_REPEAT = re.compile(r"=\(?(\d{1,12})\)?")
_INDENTED = re.compile(r"\s+(C(?:QUAD|TRIA)\w*)[\s*]+\d+\s+\d")  # and no continuation
_SMALL_FIELDS = itemgetter(*(slice(k, k + 8) for k in range(8, 72, 8)))
_LARGE_FIELDS = itemgetter(*(slice(k, k + 16) for k in range(8, 72, 16)))
_MOST_REPLICAS = 2_000_000


class Card(NamedTuple):
    """One entry of the bulk data.

    Attributes:
        position: That of its first line.
        name: In upper case, and without a star.
        fields: The data of all its lines, without the marks of continuations. They may be padded.
    """

    position: int
    name: str
    fields: list[str]


def cards(deck: Deck, first: int, last: int | None) -> Iterator[Card]:
    """The cards between two positions. A line BEGIN is a card with its text as the only field."""
    previous = Card(first, "", [])
    rule = None
    replicas = 0
    for card in _joined(deck, _lines_between(deck, first, last)):
        if card.name[0] != "=" and not _has_replication(card.fields):
            previous, rule = card, None
            yield card
            continue
        if card.name[0] == "=" and not previous.name:
            raise deck.refusal(card.position, "this line repeats a card, but none comes before it.")
        repeat = _REPEAT.fullmatch(card.name)
        count, rule = (int(repeat[1]), rule or card) if repeat else (1, card)
        replicas += count
        if replicas > _MOST_REPLICAS:
            raise deck.refusal(card.position, f"more than {_MOST_REPLICAS:,} cards are replicated.")
        for _ in range(count):
            previous = _replica(previous, rule._replace(position=card.position))
            yield previous


def _lines_between(deck: Deck, first: int, last: int | None) -> Iterator[tuple[int, str]]:
    """The lines with data between two positions, in upper case and without comments."""
    for position, line in deck.lines():
        if position == last:
            return
        line = line.partition("$")[0].rstrip()
        if position >= first and line and not line.startswith(("#", "//")):
            yield position, line.upper()


def _joined(deck: Deck, lines: Iterable[tuple[int, str]]) -> Iterator[Card]:
    """Cards with their continuations, which may stand elsewhere if their marks are unique."""
    card, awaited = None, ""
    waiting: dict[str, Card] = {}
    for position, line in lines:
        head, fields, mark = _fields(line)
        is_continuation = not head or head[0] in "+*"
        own_mark = head[1:].strip()
        if is_continuation and (own_mark in ("", awaited) or own_mark not in waiting):
            if indented := _INDENTED.match(line):
                raise deck.refusal(position, f"{indented[1]} must start in the first field.")
            if card is not None:
                card.fields.extend(fields)
                awaited = mark
            continue
        if head[0] in "-.0123456789" and card is not None:  # free fields that run on after a comma
            while card.fields and not card.fields[-1].strip():
                card.fields.pop()
            card.fields.extend(line.split(","))
            continue
        if card is not None and awaited and awaited not in waiting:
            waiting[awaited] = card
        elif card is not None:
            yield card
        if is_continuation:
            card = waiting.pop(own_mark)
            card.fields.extend(fields)
        else:
            if head == "BEGIN":  # a continuation belongs to its own section
                yield from waiting.values()
                waiting.clear()
            card = Card(position, head.rstrip("* "), fields)
        awaited = mark
    yield from waiting.values()
    if card is not None:
        yield card


def _fields(line: str) -> tuple[str, list[str], str]:
    """A line's first field, its data, and the name in its mark of continuation."""
    if line.lstrip().startswith("BEGIN"):
        return "BEGIN", [line], ""
    if "," in line[:72]:
        head, *fields = line.split(",")
        if len(head) > 8 and len(head.split()) > 1:  # blanks separate free fields too
            head, *fields = head.split() + fields
        return _free(head.strip(), fields)
    if "\t" in line:
        line = line.expandtabs(8)
    head = line[:8].strip()
    if " " in head and head[0].isalpha() and not head.endswith("*"):
        head, *fields = line.split()
        return _free(head, fields)
    columns = _LARGE_FIELDS if "*" in head else _SMALL_FIELDS
    return head, list(columns(line)), line[73:80].strip()


def _free(head: str, fields: list[str]) -> tuple[str, list[str], str]:
    """Split a line of free fields as ``_fields`` does, with blanks up to a whole line."""
    count = 4 if "*" in head else 8
    mark = ""
    if len(fields) > count:
        last = fields[count].strip()
        is_mark = last[:1] in ("", "+", "*") and not any(map(str.strip, fields[count + 1 :]))
        if is_mark:
            fields, mark = fields[:count], last[1:]
    return head, fields + [""] * (-len(fields) % count), mark


def _has_replication(fields: list[str]) -> bool:
    text = "".join(fields)
    if "=" not in text and "*" not in text:
        return False
    return any(field.strip()[:1] in ("=", "*") for field in fields)


def _replica(previous: Card, rule: Card) -> Card:
    """A card from the one before: = copies a field, == all the others, and *x adds x."""
    fields: list[str] = []
    for index, entry in enumerate(map(str.strip, rule.fields)):
        before = previous.fields[index] if index < len(previous.fields) else ""
        if entry == "==":
            fields += previous.fields[index:]
            break
        if entry.startswith("*"):
            try:
                total = real(before) + real(entry[1:].strip("()"))
                entry = repr(total) if "." in before + entry else str(round(total))
            except (ValueError, OverflowError):
                pass  # and is refused if the card matters
        fields.append(before if entry == "=" else entry)
    if rule.name == "==":
        fields = list(previous.fields)
    return Card(rule.position, previous.name if rule.name[0] == "=" else rule.name, fields)
