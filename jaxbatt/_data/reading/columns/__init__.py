"""From a table of cells to physical quantities. Nothing here knows the format that a table came in.

`request` finds the wanted columns by their `headings`, `quantities` converts each to our `units`, `rows`
decides which rows are sound, and `selection` runs those steps. `conditions` and `sweeps` work on its result.
"""
