"""Linear conditions, solved for some of their unknowns. Nothing here knows of plates."""
