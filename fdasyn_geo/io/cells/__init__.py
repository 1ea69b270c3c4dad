"""The usual names of columns, and what a single cell comes to."""
