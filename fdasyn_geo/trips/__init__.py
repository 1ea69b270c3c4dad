"""The trip table: read, preprocess, write, and convert to and from curves."""
