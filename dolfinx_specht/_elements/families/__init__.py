"""Functions that return the Definition of each element, grouped by kinship."""
