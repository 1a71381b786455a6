"""Models made of circuit elements."""
