"""Cells, facets, checks and point location."""
