"""Weights that scale a lopsided sample to the counts of a city."""
