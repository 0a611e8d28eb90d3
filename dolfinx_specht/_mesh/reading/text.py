"""The text of mesh files, however editors and shells have saved it."""

import codecs
import re
from pathlib import Path


class Unsupported(ValueError):
    """The file is sound, but its mesh cannot be taken."""


def plain_msh(path: Path) -> bytes:
    """A gmsh file, as gmsh itself would have written it."""
    with path.open("rb") as file:
        is_binary = re.match(rb"\s*\$MeshFormat\s+[\d.]+\s+1\s", file.read(256))
    return (path.read_bytes() if is_binary else _decoded(path).encode()).lstrip()


def with_includes(path: Path, include: str, parents: tuple[Path, ...] = ()) -> str:
    """A file's text, with that of the files that it includes."""

    def included(match: re.Match[str]) -> str:
        name = "".join(match.groups("")).replace("\n", "").strip()
        other = (path.parent / name.replace("\\", "/")).resolve()
        if not other.is_file() or other in parents:
            raise Unsupported(
                f"{path.name!r} includes {name!r}, which is missing or includes itself. Supply "
                "it, or remove that line if the file holds no part of the mesh."
            )
        return with_includes(other, include, (*parents, other))

    return re.sub(include, included, _decoded(path))


def _decoded(path: Path) -> str:
    """With Unix line ends. Names and comments may be in any code page."""
    with path.open("rb") as file:
        is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return path.read_text("utf-16" if is_wide else "utf-8-sig", errors="replace")
