"""Trips in, trips out."""
