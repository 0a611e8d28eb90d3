"""A program that lets gmsh open a mesh file, and write it in its format 2.2 with a list of groups.

It runs in a process of its own. So a damaged file cannot crash the user's, and the user's own gmsh
model and options stay as they are.
"""

import json
import sys
from pathlib import Path


def convert(source: str, target: str) -> None:
    """Write the mesh to the target, and the physical groups beside it."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("General.AbortOnError", 2)
    gmsh.merge(source)
    model, groups = gmsh.model, []
    for dim, tag in model.getPhysicalGroups():
        entities = [int(entity) for entity in model.getEntitiesForPhysicalGroup(dim, tag)]
        try:
            name = model.getPhysicalName(dim, tag)
        except UnicodeDecodeError as error:
            name = error.object.decode("cp1252", errors="replace")
        groups.append([name.strip(), dim, tag, entities])
    Path(target).with_suffix(".json").write_text(json.dumps(groups))
    for name, value in {"MshFileVersion": 2.2, "Binary": 1, "SaveAll": 1}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(target)


if __name__ == "__main__":
    try:
        convert(*sys.argv[1:])
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
