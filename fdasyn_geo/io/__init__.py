"""Trips and map layers, from files and frames and back.

Reading is a straight line: find the files and load each to a table (`formats`), decide what each
column is (`recognition`), convert the columns to fixes, and assemble those into trips.
The private method has a reader of its own (`alone`).
"""
