"""Step 1: find the files and split each into rows. The writers of each format are here too."""
