"""The checks of a record of current and voltage against what else its table holds.

- `joining` makes one table of a record that is spread over several.
- `wall_clock` finds the date and time of day beside the test's own time.
- `scale` settles the units of time and current from the clock, the step time and the counted charge.
- `timeline` makes one running time from a column that starts again or stands still.
- `direction` gives the current its sign.
"""
