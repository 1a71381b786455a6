"""The search for a model that is cheap enough to be fitted in NumPy, with nothing to compile."""
