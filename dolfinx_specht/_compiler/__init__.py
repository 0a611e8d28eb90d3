"""Compile forms for the parent elements, and wrap their kernels in the transformation T."""
