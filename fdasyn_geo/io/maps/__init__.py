"""The formats of roads, zones and counters, which `layers.py` reads."""
