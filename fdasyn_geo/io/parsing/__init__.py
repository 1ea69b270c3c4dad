"""Step 3: apply a layout. What a row comes to depends on that row and on the layout alone."""
