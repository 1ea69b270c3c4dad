"""Street graphs, and paths through them that follow a guide line."""
