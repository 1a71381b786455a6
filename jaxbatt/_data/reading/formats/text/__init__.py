"""Tables from text: `decoding` gives `lines`, `delimited` finds the tables, and `splitting` their cells."""
