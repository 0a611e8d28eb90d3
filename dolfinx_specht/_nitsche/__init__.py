"""Supports as terms of a form, for solvers that only know a DirichletBC."""
