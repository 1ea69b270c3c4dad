"""A file to a table whose columns are yet to be recognised, and back."""
