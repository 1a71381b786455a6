"""From a source to tables of cells.

`sources` opens the source. A binary format declares its signature and its reader in `binary`. Anything else
is text, which `decoding`, `delimited` and `splitting` take apart. An instrument whose files are more than a
table under a title declares its habits in `instruments`, so the general code names no instrument.
"""
