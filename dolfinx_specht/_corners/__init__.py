"""Singular functions, springs, and the judgement of each corner."""
