"""Nastran files made plain, since gmsh passes over what it does not know without a word."""

import re
from pathlib import Path

from .text import Unsupported, with_includes

_INCLUDE = r"(?im)^ *INCLUDE\b\s*(?:'([^']*)'|\"([^\"]*)\"|(\S+)).*"
# The third field of a card, whether separated by commas, of 16 columns, or of 8.
_LOCAL_SYSTEM = r"(?:GRID|GRDSET)\*? *,[^,\n]*,[ 0]*[1-9]"
_LOCAL_SYSTEM += r"|GRID\*[^,\n]{19}[ 0]{0,15}[1-9]|(?:GRID  |GRDSET)[^,\n]{10}[ 0]{0,7}[1-9]"
_GAPS = {
    _LOCAL_SYSTEM: "nodes in a local coordinate system",
    r"=": "replicated cards",
    r"CSHEAR|CPLST[NS]|CTRIAX|CQUADX": "surface elements that are no shells",
}


def plain_nastran(path: Path) -> bytes:
    """A Nastran file's cards, in upper case and with its included files."""
    text, end, _ = with_includes(path, _INCLUDE).upper().expandtabs(8).partition("\nENDDATA")
    if not end:
        raise ValueError("it has no line ENDDATA")
    text = re.split(r"(?m)^ *BEGIN +BULK.*", text, maxsplit=1)[-1]
    for pattern, what in _GAPS.items():
        if re.search(f"(?m)^(?:{pattern})", text):
            raise Unsupported(
                f"{path.name!r} has {what}, which cannot be read. Export each node in the basic "
                "system, and each element as a CTRIA3, CTRIA6, CQUAD4 or CQUAD8."
            )
    text = f"\n{text}".replace("\nCTRIAR", "\nCTRIA3").replace("\nCQUADR", "\nCQUAD4")
    return f"{text}{end}\n".encode()
