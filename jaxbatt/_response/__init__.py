"""What a model does when driven: impedance, time stepping and sweeps."""
