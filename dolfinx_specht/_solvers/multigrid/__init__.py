"""Spline multigrid."""
