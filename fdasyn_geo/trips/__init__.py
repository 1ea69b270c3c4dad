"""The trip table: its columns, its time zone and its split tag."""
