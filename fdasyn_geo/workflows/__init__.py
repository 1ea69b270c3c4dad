"""Whole jobs, from GPS data to results, for every front end to call."""
