"""From a source to tables of cells.

- `sources` opens a source, within the `limits`, and `patterns` reads what its name says.
- `binary` knows each format by its first bytes: workbooks, MATLAB, Parquet and the makers' own.
- `libraries` guards the calls of other packages that read such formats.
- `instruments/` has a file for each maker, which declares how its files are known and what their habits are.
- `text/` finds the tables in any other text.

Only `instruments` has code for a particular maker. To add one, put its file there.
"""
