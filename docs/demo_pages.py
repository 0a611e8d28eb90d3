"""A Sphinx extension that turns each demo, a script in Jupytext's light format, into a page."""

import re
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent
PAGES = DOCS / "demos"


def as_markdown(script: str) -> str:
    """The prose of its comments, with each cell of code in a fence."""
    parts = re.split(r"(?m)^# [+-]\n", script)
    pieces = []
    for index, part in enumerate(parts):
        is_cell = index % 2 == 1
        for paragraph in [part] if is_cell else re.split(r"\n\n+", part):
            lines = paragraph.strip().splitlines()
            if not is_cell and all(line.startswith("#") for line in lines):
                pieces.append("\n".join(line[2:] for line in lines))
            else:
                pieces.append("\n".join(["```python", *lines, "```"]))
    return "\n\n".join(filter(None, pieces)) + "\n"


def write_pages(_: Any) -> None:
    """A page for each demo, and the gallery's table of those that have a picture."""
    PAGES.mkdir(exist_ok=True)
    rows = ["| Demo | Result |", "|---|---|"]
    for demo in sorted((DOCS.parent / "demos").glob("demo_*.py")):
        name = demo.stem.removeprefix("demo_")
        title, text = as_markdown(demo.read_text()).split("\n", 1)
        picture = f"![](/images/{name}.png)" if (DOCS / f"images/{name}.png").exists() else ""
        command = f"```sh\n./run python demos/{demo.name}\n```"
        (PAGES / f"{name}.md").write_text("\n\n".join([title, command, picture, text]))
        if picture:
            rows.append(f"| [{title.removeprefix('# ')}](/demos/{name}.md) | {picture} |")
    (PAGES / "table.txt").write_text("\n".join(rows))


def setup(app: Any) -> dict[str, bool]:
    """Sphinx's entry point."""
    app.connect("builder-inited", write_pages)
    return {"parallel_read_safe": True}
