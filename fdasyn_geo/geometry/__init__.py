"""Lines and points on a flat map, as arrays: tracks, grids, and the nearest different people."""
