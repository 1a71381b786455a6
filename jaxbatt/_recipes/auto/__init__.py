"""Choosing physics by cross-validation: the `parts` on offer, their `bench`, and the `selection`."""
