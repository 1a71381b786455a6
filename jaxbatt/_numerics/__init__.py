"""Meshes, structured solves and compilation. Nothing here knows of batteries."""
