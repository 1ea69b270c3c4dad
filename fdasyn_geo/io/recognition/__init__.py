"""What each column is, and what its ids, times and places mean."""
