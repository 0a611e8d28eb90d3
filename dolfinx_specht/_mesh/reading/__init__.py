"""From a mesh file or a gmsh model to a mesh that is ready for a plate."""
