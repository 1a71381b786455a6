"""Models that are a formula for the impedance."""
