"""Step 2: infer a layout from all the rows. The guarantee takes its result as given."""
