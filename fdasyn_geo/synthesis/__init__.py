"""Real trips in, synthetic trips out. Each method has a package; what they share is here."""
