"""The model that users keep: its draws, its scenarios and its file. It holds no real trip."""
