"""The demonstrations behind `python -m jaxbatt demo`."""
