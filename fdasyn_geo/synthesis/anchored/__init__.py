"""The default method. `docs/anchored.md` explains each step and what it protects."""
