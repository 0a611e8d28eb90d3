"""Evaluation and interpolation in NumPy, with the transformed basis."""
