"""FDASynthesis as published, on trips, and its tuning."""
