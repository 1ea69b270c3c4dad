"""Trips and map layers, from files and frames and back.

Every method reads trips by the same steps, which `reading.py` calls in this order:

1. `formats` splits each file into rows.
2. `inference` looks at all the rows, and returns a `Layout`. It is skipped if one is given.
3. `parsing` applies the layout to each table. What a row comes to depends on that row alone.
4. `trips` assembles each person's fixes. The private method leaves out its steps across people.

`cells` has what they share: the usual names of columns, and how to read a single cell.
"""
