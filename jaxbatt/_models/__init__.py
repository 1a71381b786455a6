"""The model contract, the physics that models share, and one file for each model."""
