"""Real and synthetic trips counted side by side: in hexagons, on links and between zones."""
