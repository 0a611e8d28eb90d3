"""Spaces, DOFs and the per-cell transformation T. Needs only NumPy, Basix and UFL."""
