"""Step 1: find the files and split each into rows."""
