"""Supports: strong ones as DirichletBC objects, weak ones as Nitsche terms."""
