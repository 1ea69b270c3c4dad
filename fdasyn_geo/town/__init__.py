"""A simulated town, for the demo, the docs and the tests."""
