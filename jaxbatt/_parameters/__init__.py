"""Cells, their parts and material properties, and the paths that name them."""
