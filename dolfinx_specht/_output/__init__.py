"""VTK files and plots."""
