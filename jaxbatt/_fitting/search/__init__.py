"""How the minimum is found: starts, the race between them, and the optimisers."""
