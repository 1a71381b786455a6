"""Optimisers in the unit box, one a file."""
