"""The fit of a surface film: its `procedure`, and the `guesses` from which that starts."""
